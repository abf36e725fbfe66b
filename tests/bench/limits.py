"""The memory cap, growth with size, and a graph larger than RAM."""

import json
import shlex
import shutil
import subprocess
import threading
import time
from argparse import Namespace
from pathlib import Path
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from graphs import prepare
from measure import Run, mebibytes, print_table, run, warm
from ours import Ours

PLAIN_TSV = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none")
LARGE_MEBIBYTES = 512
PASS_MEMORY = "128MiB"


def write_star(path: Path, leaves: int, inward: bool) -> None:
    ends = [pa.array(range(1, leaves + 1)), pa.repeat(0, leaves)]
    csv.write_csv(pa.table(ends if inward else ends[::-1], ["source", "target"]), path, PLAIN_TSV)


def write_urls(path: Path, pages: int, links_each: int) -> None:
    """Every page links to `links_each` others, all over the graph."""

    def urls(numbers: pa.Array) -> pa.Array:
        site, page = (pc.cast(part, pa.string()) for part in (pc.divide(numbers, 97), numbers))
        return pc.binary_join_element_wise("https://www.site-", site, ".example/articles/", page, "")

    schema = pa.schema({"source": pa.string(), "target": pa.string()})
    numbers = pa.array(range(pages)).to_numpy()
    with csv.CSVWriter(path, schema, write_options=PLAIN_TSV) as writer:
        for link in range(links_each):
            targets = (numbers * (2_654_435_761 + 2 * link) + link) % pages
            writer.write_table(pa.table([urls(pa.array(ends)) for ends in (numbers, targets)], schema=schema))


def whole_job(ours: Ours, text: Path, memory: str, passes: int) -> list[Run]:
    warm(text)
    return [
        ours.build(text, memory=memory),
        ours.iterate("--iterations", passes, memory=memory).run,
        ours.export(memory),
    ]


def memory_part(options: Namespace) -> None:
    ours, text = Ours(options.program, options.folder), options.folder / "made.tsv"
    rows: list[list[object]] = []

    def measure(name: str, path: Path) -> None:
        steps = whole_job(ours, path, "32MiB", 3)
        rows.append([name, *(mebibytes(step.peak_bytes) for step in steps)])

    measure(f"R-MAT, scale {options.scale}", prepare(options.program, "rmat", options.scale, options.folder).text)
    write_urls(text, 10_000_000, 2)
    measure("10 million URLs, 20 million links", text)
    for inward in (True, False):
        write_star(text, 20_000_000, inward)
        measure(f"star of 20 million leaves, {'inward' if inward else 'outward'}", text)
    text.unlink()
    ours.clear()
    print_table("Peak MiB with --memory 32MiB", ["graph", "build", "iterate, 3 passes", "full export"], rows)


def scaling_part(options: Namespace) -> None:
    ours = Ours(options.program, options.folder)
    texts = [options.folder / "small.tsv", options.folder / "large.tsv"]

    def write_rmat(text: Path, is_large: bool) -> None:
        scale, edge_factor = (23, 15) if is_large else (20, 12)
        run(options.program, "generate", "--scale", scale, "--edge-factor", edge_factor, "--output", text)

    def write_crawl(text: Path, is_large: bool) -> None:
        write_urls(text, 5_000_000 if is_large else 500_000, 4)

    rows: list[list[object]] = []
    for name, write in {"R-MAT": write_rmat, "URLs": write_crawl}.items():
        jobs: dict[Path, list[list[Run]]] = {text: [] for text in texts}
        links = {}
        for text in texts:
            write(text, text == texts[1])
        # The sizes take turns, since the machine's speed drifts.
        for text in texts * options.rounds:
            jobs[text].append(whole_job(ours, text, "64MiB", 12))
            links[text] = ours.info()["links"]
        seconds = {text: median(sum(step.seconds for step in job) for job in jobs[text]) for text in texts}
        for text in texts:
            ratio = (seconds[text] / links[text]) / (seconds[texts[0]] / links[texts[0]])
            peak = max(step.peak_bytes for job in jobs[text] for step in job)
            rows.append([name, f"{links[text]:,}", seconds[text], ratio, mebibytes(peak)])
            text.unlink()
    ours.clear()
    header = ["graph", "links", "seconds", "time for each link", "peak MiB"]
    print_table("Build, 12 passes and export at 64 MiB", header, rows)


def weights_part(options: Namespace) -> None:
    ours, text = Ours(options.program, options.folder), options.folder / "made.tsv"
    ends = np.fromfile(prepare(options.program, "rmat", 20, options.folder).pairs, np.uint32).reshape(-1, 2)
    random = np.random.default_rng(1)
    kinds = {
        "none": None,
        "whole, 1 to 16": random.integers(1, 17, len(ends)),
        "two decimals, up to 10": random.integers(1, 1001, len(ends)) / 100,
        "any double": random.random(len(ends)),
    }
    rows: list[list[object]] = []
    for name, weights in kinds.items():
        columns = [ends[:, 0].copy(), ends[:, 1].copy(), *([] if weights is None else [weights])]
        csv.write_csv(pa.table(columns, list("abc")[: len(columns)]), text, PLAIN_TSV)
        ours.build(text, *([] if weights is None else ["--weight", 3]))
        rows.append([name, ours.links.stat().st_size / len(ends), 1000 * ours.iterate("--iterations", 21).median()])
    text.unlink()
    ours.clear()
    print_table("Weights on R-MAT of scale 20", ["weights", "bytes of L a link", "a pass, ms"], rows)


class DiskWatch(threading.Thread):
    """Samples the file system, since scratch files have no names."""

    def __init__(self, folder: Path) -> None:
        super().__init__(daemon=True)
        self.folder, self.before, self.peak = folder, shutil.disk_usage(folder).used, 0
        self.start()

    def run(self) -> None:
        while True:
            self.peak = max(self.peak, shutil.disk_usage(self.folder).used - self.before)
            time.sleep(0.5)

    def take_peak(self) -> float:
        peak, self.peak = self.peak, 0
        return peak / (1 << 30)


def large_part(options: Namespace) -> None:
    """More than 2^32 links, in less memory than one rank vector, and with passes whose R goes to disk."""
    ours, memory = Ours(options.program, options.folder), f"{LARGE_MEBIBYTES}MiB"
    ours.clear()
    disk, rows = DiskWatch(options.folder), []

    def record(name: str, done: Run) -> None:
        rows.append([name, done.seconds, mebibytes(done.peak_bytes), disk.take_peak()])
        print(rows[-1], flush=True)

    program, links = shlex.quote(str(options.program)), shlex.quote(str(ours.links))
    generate = f"{program} generate --scale 27 --edge-factor 33 --format u32 --threads 1"
    build = f"{program} build - --input-format u32 --links {links} --memory {memory}"
    record("generate and build", run("bash", "-o", "pipefail", "-c", f"{generate} | {build}"))
    print(run(options.program, "info", ours.links, "--memory", PASS_MEMORY).output, flush=True)
    graph = ours.info()
    if graph["links"] <= 1 << 32 or 8 * graph["nodes"] <= LARGE_MEBIBYTES << 20:
        raise RuntimeError(f"the graph is too small to prove anything: {graph}")

    start = time.perf_counter()
    iterate = [options.program, "iterate", *ours.files, "--memory", PASS_MEMORY, "--quiet"]
    with subprocess.Popen(iterate) as first:
        while not ours.ranks.exists() and first.poll() is None:
            time.sleep(0.1)
        time.sleep(3)
        first.kill()
    saved = json.loads(run(options.program, "info", ours.ranks, "--json").output)["passes"]
    rows.append([f"iterate, killed with {saved} passes saved", time.perf_counter() - start, None, disk.take_peak()])
    resumed = run(*iterate, "--stats", "-")
    passes = [json.loads(line) for line in resumed.output.splitlines()]
    record(f"iterate, resumed: {len(passes)} passes of {median(p['seconds'] for p in passes):.1f} s", resumed)
    print(passes[-1], flush=True)
    verified = ours.call("verify", *ours.files, memory=memory)
    record("verify", verified)
    print(verified.output)
    ours.clear()
    print_table("Larger than RAM", ["step", "seconds", "peak MiB", "peak disk GiB"], rows)
