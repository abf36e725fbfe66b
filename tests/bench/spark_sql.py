"""Passes on two local Spark executors, beside the local engine and a PageRank written in Spark SQL."""

import json
import os
from argparse import Namespace
from pathlib import Path
from statistics import median

from graphs import prepare
from measure import print_table, run, warm
from ours import Ours

MASTER = "local-cluster[2,1,6144]"


def sql_part(options: Namespace) -> None:
    os.environ["SPARK_LOCAL_IP"] = "127.0.0.1"
    graph, ours = prepare(options.program, "rmat", options.scale, options.folder), Ours(options.program, options.folder)
    ours.build(graph.pairs, "--input-format", "u32")
    local = ours.iterate("--iterations", 12)
    top = float(ours.dense_ranks().max())
    iterate = [options.program, "iterate", *ours.files, "--restart", "--iterations", 12, "--stats", "-", "--quiet"]
    done = run(*iterate, "--memory", "256MiB", "--spark", MASTER, "--spark-conf", "spark.ui.enabled=false")
    passes = [json.loads(line) for line in done.output.splitlines()]
    assert float(ours.dense_ranks().max()) == top
    ours.iterate("--iterations", 4)
    top = float(ours.dense_ranks().max())
    ours.clear()

    warm(graph.text)
    settings = ["spark.executor.memory=6g", "spark.ui.enabled=false", f"spark.local.dir={options.folder}"]
    submit = ["spark-submit", "--master", MASTER, *(part for setting in settings for part in ("--conf", setting))]
    plain = run(*submit, Path(__file__).with_name("plain_spark.py"), graph.text, graph.nodes, 4).output
    times, plain_top = json.loads(next(line for line in plain.splitlines() if line.startswith("[[")))
    assert abs(plain_top / top - 1) < 1e-9

    on_spark = median(each["seconds"] for each in passes)
    timed = [("local", local.median()), ("pr-extsort on Spark", on_spark), ("Spark SQL", median(times))]
    rows: list[list[object]] = [[name, seconds, seconds / on_spark] for name, seconds in timed]
    print_table(f"{graph.name}: {graph.links:,} links", ["passes by", "seconds a pass", "ratio"], rows)
    link_bytes, read, written = (passes[-1][name] for name in ("link_bytes_read", "bytes_read", "bytes_written"))
    print(f"\nBytes a pass: {link_bytes:,} of L, {read - link_bytes:,} of other reads, {written:,} written.")
    print(f"Starting and stopping Spark: {done.seconds - sum(each['seconds'] for each in passes):.1f} s.")
