"""A build and passes on the cluster of tests/cluster, with an object store: who computes, and what travels.

Everything runs on this machine, so times by the clock say little. Processor times, bytes and requests carry over.
"""

import os
import sys
import tempfile
import time
from argparse import Namespace
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import shapes
from measure import print_table

sys.path.append(str(Path(__file__).resolve().parents[1] / "cluster"))
from processes import command_line, descendants, read  # noqa: E402

MEGABYTE = 1e6
PASSES = 10

# The nodes of the larger graph at --size 1. The smaller has a quarter of them.
HOSTS = 4_000_000


@dataclass
class Sample:
    """The processor seconds so far, by the kind of process."""

    time: float
    seconds: Counter[str]


def status(process: int) -> list[str]:
    """The fields of /proc/PID/stat after the name."""
    return read(f"/proc/{process}/stat").rpartition(") ")[2].split()


def watch(cluster: Any, command: int) -> list[Sample]:
    """Samples until the command has ended. A task's time counts once its Python worker has waited for it."""
    own, of_children = slice(11, 13), slice(13, 15)
    watched = {(command, "command"): own}
    ticks: dict[tuple[int, str], int] = {}
    samples: list[Sample] = []
    has_ended = False
    while not has_ended:
        has_ended = status(command)[0] == "Z"
        if len(samples) % 10 == 0:
            watched |= {(process, "Spark's driver"): own for process in descendants(command)}
            for executor in cluster.executors():
                workers = [process for process in descendants(executor) if "pyspark.daemon" in command_line(process)]
                watched |= {(process, "Spark's executors"): own for process in [executor, *workers]}
                watched |= {(process, "tasks"): of_children for process in workers}
        seconds: Counter[str] = Counter()
        for key, fields in watched.items():
            ticks[key] = max(ticks.get(key, 0), sum(map(int, status(key[0])[fields])))
            seconds[key[1]] += ticks[key] / os.sysconf("SC_CLK_TCK")
        samples.append(Sample(time.time(), seconds))
        time.sleep(0.05)
    return samples


@dataclass
class Measurement:
    samples: list[Sample]
    requests: list[Any]
    # When each Spark job ended, and its number of tasks. The first job is the probe.
    ends: list[float]
    tasks: list[int]

    def row(self, name: str, first: int, last: int | None, divisor: int = 1) -> list[object]:
        """What was spent after the end of job `first`, up to that of job `last` or else of the command."""
        start = self.ends[first]
        end = self.samples[-1].time if last is None else self.ends[last]
        before, after = (next(each for each in self.samples if each.time >= at).seconds for at in (start, end))
        row = [sum(self.tasks[first + 1 : None if last is None else last + 1]), end - start]
        row += [after[kind] - before[kind] for kind in ("tasks", "command", "Spark's driver", "Spark's executors")]
        for is_from_driver in (False, True):
            made = [
                each for each in self.requests if each.is_from_driver == is_from_driver and start < each.time <= end
            ]
            row += [len(made), sum(each.downloaded for each in made) / MEGABYTE]
            row += [sum(each.uploaded for each in made) / MEGABYTE]
        return [name, *(value if divisor == 1 else value / divisor for value in row)]


HEADER = ["", "tasks", "clock s", "tasks' s", "command's s", "Spark driver's s", "executors' s"]
HEADER += [f"{who} {what}" for who in ("tasks'", "command's") for what in ("requests", "MB read", "MB written")]


def cluster_part(options: Namespace) -> None:
    # These need PySpark and boto3, which the other parts can do without.
    from jobs import TWO_EXECUTORS, on_cluster
    from object_store import BUCKET, object_store
    from standalone import standalone

    def measure(name: str, *arguments: str) -> Measurement:
        store.proxy.requests = []
        path = os.pathsep.join([str(folder / "bin"), cluster.environment()["PATH"]])
        with on_cluster(cluster, name, [*arguments, "--memory", "512MiB"], TWO_EXECUTORS, store, PATH=path) as job:
            samples = watch(cluster, job.process.pid)
            job.finish()
        ends = [event["Completion Time"] / 1000 for event in job.events("JobEnd")]
        tasks = [event["Stage Infos"][0]["Number of Tasks"] for event in job.events("JobStart")]
        started = next(sample for sample in samples if sample.time >= ends[0])
        spent = ", ".join(f"{kind} {seconds:.1f} s" for kind, seconds in started.seconds.items())
        print(f"\n{name}: Spark started in {ends[0] - samples[0].time:.0f} s, with processor times of {spent}.")
        print(job.said())
        return Measurement(samples, store.proxy.requests, ends, tasks)

    with tempfile.TemporaryDirectory(dir=options.folder.resolve()) as name:
        folder = Path(name)
        (folder / "bin").mkdir()
        (folder / "bin/pr-extsort").symlink_to(options.program.resolve())
        with object_store(folder / "store") as store, standalone(folder / "cluster", cores=1) as cluster:
            for nodes in (int(HOSTS * options.size) // 4, int(HOSTS * options.size)):
                graph = shapes.hosts(options.folder, nodes)
                store.upload(graph.links, f"{nodes}/links")
                store.upload(graph.nodes, f"{nodes}/nodes")
                root = f"s3://{BUCKET}/{nodes}"
                links = ["--links", f"{root}/job/L.bin"]
                build = measure(f"build-{nodes}", "build", f"{root}/links/", "--nodes", f"{root}/nodes/", *links)
                rows = [build.row(f"job {job}", job - 1, job) for job in range(1, len(build.ends))]
                rows.append(build.row("the build", 0, None))
                iterate = ["iterate", *links, "--ranks", f"{root}/job/I.bin", "--iterations", str(PASSES)]
                passes = measure(f"passes-{nodes}", *iterate, "--checkpoint-every", "0")
                rows.append(passes.row("the first pass", 0, 1))
                rows.append(passes.row("a late pass, with a checkpoint", PASSES - 5, PASSES, divisor=5))
                print_table(f"{nodes:,} hosts", HEADER, rows)
