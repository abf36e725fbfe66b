"""Running pr-extsort."""

import json
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import numpy as np

from graphs import read_columns
from measure import THREADS, Ranks, Run, run


@dataclass(frozen=True)
class Passes:
    run: Run
    lines: list[dict[str, float]]

    def median(self, figure: str = "seconds") -> float:
        return median(line[figure] for line in self.lines)

    @property
    def seconds(self) -> float:
        return sum(line["seconds"] for line in self.lines)


class Ours:
    """The program, with its files in one folder."""

    def __init__(self, program: Path, folder: Path, threads: int = THREADS) -> None:
        self.program, self.folder, self.threads = program, folder, threads
        self.links, self.ranks = folder / "bench.links", folder / "bench.ranks"
        self.files = ["--links", self.links, "--ranks", self.ranks]

    def call(self, *arguments: object, memory: str) -> Run:
        return run(self.program, *arguments, "--memory", memory, "--threads", self.threads, "--quiet")

    def build(self, *inputs: object, memory: str = "256MiB") -> Run:
        self.clear()
        return self.call("build", *inputs, "--links", self.links, memory=memory)

    def iterate(self, *options: object, memory: str = "256MiB") -> Passes:
        done = self.call("iterate", *self.files, "--restart", "--stats", "-", *options, memory=memory)
        return Passes(done, [json.loads(line) for line in done.output.splitlines() if line.startswith("{")])

    def export(self, memory: str = "256MiB") -> Run:
        done = self.call("export", *self.files, "--output", self.folder / "bench.tsv", memory=memory)
        (self.folder / "bench.tsv").unlink()
        return done

    def dense_ranks(self) -> Ranks:
        """The ranks of a graph whose ids are 0 to N - 1."""
        output = self.folder / "bench.tsv"
        self.call("export", *self.files, "--order", "id", "--output", output, memory="256MiB")
        ranks = read_columns(output, {"id": "uint64", "rank": "float64"}, skip_rows=1)["rank"]
        output.unlink()
        return np.array(ranks)

    def info(self) -> dict[str, int]:
        return json.loads(run(self.program, "info", self.links, "--json").output)

    def clear(self) -> None:
        self.links.unlink(missing_ok=True)
        self.ranks.unlink(missing_ok=True)
