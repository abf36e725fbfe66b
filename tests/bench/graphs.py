"""The benchmark's graphs: the same links for every program, shuffled, with dense ids and no repeats."""

import json
import subprocess
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import csv


@dataclass(frozen=True)
class Graph:
    name: str
    nodes: int
    links: int
    pairs: Path

    @property
    def text(self) -> Path:
        """The links as tab-separated text, which is written when it is first needed."""
        path = self.pairs.with_suffix(".el")
        if not path.exists():
            ids = np.fromfile(self.pairs, np.uint32)
            table = pa.table({"source": ids[0::2], "target": ids[1::2]})
            draft = path.with_suffix(".part")
            csv.write_csv(table, draft, csv.WriteOptions(include_header=False, delimiter="\t", batch_size=1 << 16))
            draft.rename(path)
        return path


def read_columns(path: Path, kinds: dict[str, str], skip_rows: int = 0) -> pa.Table:
    return csv.read_csv(
        path,
        csv.ReadOptions(column_names=list(kinds), skip_rows=skip_rows),
        csv.ParseOptions(delimiter="\t"),
        csv.ConvertOptions(column_types=kinds),
    )


def generated(program: Path, model: str, scale: int) -> NDArray[np.uint32]:
    command = [str(program), "generate", "--model", model, "--scale", str(scale), "--format", "u32", "--quiet"]
    return np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, np.uint32).copy()


def crawled(path: Path) -> NDArray[np.uint32]:
    table = read_columns(path, {"source": "uint32", "target": "uint32"})
    return np.column_stack([column.to_numpy() for column in table.columns]).ravel()


def prepare(program: Path, name: str, scale: int, folder: Path) -> Graph:
    """`name` is rmat, uniform, or the path of a file of tab-separated numbers. The files are reused."""
    is_generated = name in ("rmat", "uniform")
    label = f"{name}-{scale}" if is_generated else Path(name).name.split(".")[0]
    pairs, counts = (folder / f"{label}.{ending}" for ending in ("u32", "json"))
    if not counts.exists():
        links = (generated(program, name, scale) if is_generated else crawled(Path(name))).view(np.uint64)
        links.sort()
        links = links[np.concatenate([[True], links[1:] != links[:-1]])]
        np.random.default_rng(1).shuffle(links)
        ids = links.view(np.uint32)
        used = np.zeros(int(ids.max()) + 1, bool)
        used[ids] = True
        ids = (np.cumsum(used, dtype=np.uint32) - np.uint32(1))[ids]
        ids.tofile(pairs)
        counts.write_text(json.dumps([int(used.sum()), len(links)]))
    nodes, link_count = json.loads(counts.read_text())
    return Graph(label, nodes, link_count, pairs)
