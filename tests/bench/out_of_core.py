"""Runs in which the page cache cannot help: every program reads its links with direct I/O."""

import re
from argparse import Namespace
from statistics import median

import numpy as np

import peers
from graphs import prepare
from measure import Result, mebibytes, print_table, run
from ours import Ours


def dd_rate(ours: Ours) -> float:
    """Bytes a second."""
    done = run("env", "LC_ALL=C", "dd", f"if={ours.links}", "of=/dev/null", "iflag=direct", "bs=4M")
    size, seconds = re.findall(r"(\d+) bytes.* ([\d.]+) s,", done.output)[0]
    return int(size) / float(seconds)


def out_of_core_part(options: Namespace) -> None:
    ours = Ours(options.program, options.folder)
    graph = prepare(options.program, "rmat", options.scale, options.folder)
    built = ours.build(graph.pairs, "--input-format", "u32")
    rounds = [(ours.iterate("--direct-io"), dd_rate(ours)) for _ in range(options.rounds)]
    passes = len(rounds[0][0].lines)
    seconds = median(done.seconds for done, _ in rounds)
    peak = max(done.run.peak_bytes for done, _ in rounds)
    results = [Result("pr-extsort", built.seconds, seconds / passes, passes, None, peak, ours.dense_ranks())]
    rate = median(done.median("bytes_read") / done.median() for done, _ in rounds)
    disk = median(rate for _, rate in rounds)

    ours.iterate("--solver", "power", "--tolerance", 1e-13)
    exact = ours.dense_ranks()
    ours.clear()
    if options.gridgraph:
        results.append(peers.gridgraph(options.gridgraph, graph, passes, options.folder))
    if options.lumos:
        results.append(peers.lumos(options.lumos, graph, passes, options.folder))

    def row(result: Result) -> list[object]:
        """A program that loses the rank of terminal nodes gets the right ranks times a constant."""
        assert result.ranks is not None and result.per_pass is not None
        errors = [float(np.abs(ranks - exact).sum()) for ranks in (result.ranks, result.ranks / result.ranks.sum())]
        return [result.name, result.prepare, result.per_pass * passes, mebibytes(result.peak_bytes), *errors]

    header = ["program", "preparing, s", f"{passes} passes, s", "peak MiB", "L1 error", "after scaling to sum 1"]
    print_table(f"Direct I/O on {graph.name}", header, [row(result) for result in results])
    print(f"\nOur median pass reads {rate / 1e9:.2f} GB/s, and dd {disk / 1e9:.2f}: a ratio of {rate / disk:.2f}.")
