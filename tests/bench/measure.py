"""Running a program, and what is recorded of it."""

import os
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

THREADS = 2
DAMPING = 0.85
TOLERANCE = 1e-9

Ranks = NDArray[np.float64]


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_bytes: int
    output: str


@dataclass
class Result:
    """One program at one setting. Times are in seconds; what was not measured is None."""

    name: str
    prepare: float | None = None
    per_pass: float | None = None
    passes: int | None = None
    text_to_ranks: float | None = None
    peak_bytes: int | None = None
    ranks: Ranks | None = None
    top_ranks: dict[int, float] = field(default_factory=dict)


def run(*command: object, stdin: Path | None = None, folder: Path | None = None) -> Run:
    """GNU time takes the peak: a child of this process would inherit our own."""
    with tempfile.NamedTemporaryFile("r") as peak, open(stdin or os.devnull, "rb") as source:
        os.sync()
        start = time.perf_counter()
        done = subprocess.run(
            ["/usr/bin/time", "--format=%M", f"--output={peak.name}", *map(str, command)],
            stdin=source,
            cwd=folder,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            env=os.environ | {"OMP_NUM_THREADS": str(THREADS), "POLARS_MAX_THREADS": str(THREADS)},
            text=True,
            check=False,
        )
        seconds = time.perf_counter() - start
        if done.returncode != 0:
            raise RuntimeError(f"{command} failed:\n{done.stdout[-2000:]}")
        return Run(seconds, 1024 * int(peak.read().split()[-1]), done.stdout)


def warm(path: Path) -> None:
    """Brings a file into the page cache."""
    with path.open("rb", buffering=0) as file:
        while file.read(1 << 24):
            pass


def cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if value >= 100 else f"{value:.3g}"
    return "" if value is None else str(value)


def mebibytes(size: int | None) -> str | None:
    return None if size is None else f"{size / (1 << 20):.1f}"


def print_row(row: Sequence[object]) -> None:
    print("| " + " | ".join(map(cell, row)) + " |", flush=True)


def print_table(title: str, header: list[str], rows: list[list[object]]) -> None:
    print(f"\n## {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print_row(row)
