"""The Spark driver of pr-extsort.

It connects to its owner, the process that started it, and runs each of the owner's requests as one Spark job.
A task is one run of the pr-extsort program, which Spark sends to the executors. No link or rank passes through
here. application.rs describes the messages.
"""

from __future__ import annotations

import contextlib
import json
import math
import os
import queue
import re
import socket
import subprocess
import sys
import tempfile
import threading
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pyspark import RDD, Accumulator, AccumulatorParam, SparkConf, SparkContext, SparkFiles

MIB = 1 << 20

# The Python worker that waits for each task's process.
PYTHON_MIB = 64

# How long Spark gets to stop once the owner is gone.
STOP_SECONDS = 15

# A task's place in its job, and its line of JSON or that of its result.
Numbered = tuple[int, str]


def mebibytes(size: str) -> int:
    """A size in Spark's notation, where a bare number is in MiB."""
    number, unit = re.findall(r"(\d+)\s*([a-z]?)", size.lower())[0]
    return math.ceil((int(number) << 10 * "bkmgtp".index(unit or "m")) / MIB)


def setting(settings: SparkConf, key: str, default: str) -> str:
    return settings.get(key) or default


def executor_cores(settings: SparkConf) -> int | None:
    """None where an executor takes all the cores of a machine that we do not know."""
    master = setting(settings, "spark.master", "")
    if local := re.fullmatch(r"local(?:\[(\d+|\*).*)?", master):
        return os.cpu_count() if local[1] == "*" else int(local[1] or 1)
    if cores := settings.get("spark.executor.cores"):
        return int(cores)
    simulated = re.match(r"local-cluster\[\s*\d+\s*,\s*(\d+)", master)
    return int(simulated[1]) if simulated else None


def task_cpus(settings: SparkConf) -> float:
    return float(setting(settings, "spark.task.cpus", "1"))


def tasks_per_executor(settings: SparkConf) -> int:
    return max(int((executor_cores(settings) or 1) / task_cpus(settings)), 1)


def overhead_factor(settings: SparkConf) -> float:
    """The part of an executor's heap that its container would get on top, without our tasks."""
    general = settings.get("spark.executor.memoryOverheadFactor")
    if setting(settings, "spark.master", "").startswith("k8s://"):
        return float(general or setting(settings, "spark.kubernetes.memoryOverheadFactor", "0.1"))
    # EMR sets a factor of its own. Its releases differ in which one wins, so the larger is safe.
    given = [general, settings.get("spark.yarn.executor.memoryOverheadFactor")]
    return max((float(factor) for factor in given if factor), default=0.1)


def reserve(settings: SparkConf, task_bytes: int, threads: int) -> dict[str, object]:
    """Has Spark set aside what the tasks' processes use. The user's own settings stay."""
    chosen: list[str] = []
    warnings: list[str] = []

    def choose(key: str, value: int) -> None:
        if not settings.contains(key):
            settings.set(key, str(value))
            chosen.append(f"{key}={value}")

    # Only these managers hold an executor to a size, and their default is one core.
    in_containers = setting(settings, "spark.master", "").startswith(("yarn", "k8s://"))
    if in_containers:
        choose("spark.executor.cores", max(threads, math.ceil(task_cpus(settings))))
    if threads > 1:
        choose("spark.task.cpus", min(threads, executor_cores(settings) or threads))
    if task_cpus(settings) < threads:
        warnings.append(
            f"each task has {threads} threads, and Spark reserves {task_cpus(settings):g} for it; "
            "lower --threads, or raise spark.task.cpus and spark.executor.cores"
        )
    if in_containers:
        heap = mebibytes(setting(settings, "spark.executor.memory", "1g"))
        factor = overhead_factor(settings)
        least = mebibytes(setting(settings, "spark.executor.minMemoryOverhead", "384m"))
        processes = tasks_per_executor(settings) * (math.ceil(task_bytes / MIB) + PYTHON_MIB)
        needed = max(int(factor * heap), least) + processes
        choose("spark.executor.memoryOverhead", needed)
        if mebibytes(setting(settings, "spark.executor.memoryOverhead", "0")) < needed:
            warnings.append(
                f"an executor and its tasks need {needed} MiB outside the heap, and may be killed; "
                "raise spark.executor.memoryOverhead, or lower --memory"
            )
    return {"notes": [f"set for Spark: {', '.join(chosen)}"] if chosen else [], "warnings": warnings}


def stage_tasks(settings: SparkConf, default_parallelism: int) -> int:
    """Spark's default parallelism counts the cores that the job has now, unless the user set it."""
    if settings.contains("spark.default.parallelism"):
        return default_parallelism
    at_once = max(int(default_parallelism / task_cpus(settings)), 1)
    if setting(settings, "spark.dynamicAllocation.enabled", "false").lower() != "true":
        return at_once
    # Executors are only added for tasks that wait.
    most_executors = settings.get("spark.dynamicAllocation.maxExecutors")
    most = int(most_executors) * tasks_per_executor(settings) if most_executors else 2 * at_once
    return max(at_once, min(2 * at_once, most))


@dataclass
class Program:
    """What the workers run."""

    path: str
    # For an extension module, the arguments with which a Python interpreter runs it. None for an executable.
    interpreter_arguments: list[str] | None

    def command(self) -> list[str]:
        """Runs on a worker, and finds the copy that Spark has fetched."""
        copy = SparkFiles.get(Path(self.path).name)
        if self.interpreter_arguments is not None:
            return [sys.executable, *self.interpreter_arguments, copy]
        if not os.access(copy, os.X_OK):
            os.chmod(copy, 0o755)
        return [copy]


def local_folder() -> str:
    """A folder on the executor's own disk. It is inside one that Spark removes when the application ends."""
    folder = os.path.join(os.environ["SPARK_LOCAL_DIRS"].split(",")[0], "pr-extsort")
    os.makedirs(folder, exist_ok=True)
    return folder


def without_queries(message: str) -> str:
    """Spark logs a task's error, and the query of a signed address grants access to the object."""
    return re.sub(r"(https?://[^\s?]*)\?[^\s\"']*", r"\1", message)


def run_task(program: Program, command: str, shared: str, task: Numbered) -> Numbered:
    """Runs on a worker. An exception makes Spark try the task again."""
    index, line = task
    folder = local_folder()
    with tempfile.TemporaryFile(dir=folder) as errors:
        try:
            process = subprocess.Popen(
                [*program.command(), command],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                env={**os.environ, "PR_EXTSORT_LOCAL_DIR": folder},
            )
        except OSError as error:
            raise RuntimeError(
                f"a worker cannot start the program ({error.strerror}); "
                "workers need the system and processor type of the machine that starts the job"
            ) from None
        assert process.stdin is not None and process.stdout is not None
        # The pipe stays open, so that the task notices if Spark kills this worker.
        with contextlib.suppress(BrokenPipeError), process:
            process.stdin.write(f"{shared}\n{line}\n".encode())
            process.stdin.flush()
            result = process.stdout.read()
            process.wait()
        if process.wait() == 0:
            return index, result.decode()
        errors.seek(0)
        message = " ".join(errors.read().decode(errors="replace").split())
    raise RuntimeError(without_queries(message) or f"pr-extsort ended with status {process.returncode}")


def cause_of(error: Exception) -> str:
    """The task's own message, from within Spark's stack traces."""
    lines = str(error).splitlines() or [repr(error)]
    own = [line.partition("Error: ")[2] for line in lines if line.startswith(("RuntimeError: ", "OSError: "))]
    return own[0] if own else " ".join(lines[:2])


class Owner:
    """The connection to the process that started us. However that process ends, the connection closes."""

    def __init__(self, port: int) -> None:
        self.connection = socket.create_connection(("127.0.0.1", port))
        self.connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.connection.sendall(os.environ.pop("PR_EXTSORT_TOKEN").encode())
        self.sending = threading.Lock()
        # None follows the last request.
        self.requests: queue.SimpleQueue[dict[str, Any] | None] = queue.SimpleQueue()
        self.context: SparkContext | None = None
        threading.Thread(target=self.listen, daemon=True).start()

    def send(self, kind: str, content: object) -> None:
        with self.sending, contextlib.suppress(ConnectionError):
            self.connection.sendall(json.dumps({kind: content}).encode() + b"\n")

    def listen(self) -> None:
        with contextlib.suppress(ConnectionError, ValueError):
            for line in self.connection.makefile("rb"):
                self.requests.put(json.loads(line))
        self.requests.put(None)
        deadline = threading.Timer(STOP_SECONDS, os._exit, [1])
        deadline.daemon = True
        deadline.start()
        if self.context is not None:
            # The main thread may have stopped Spark by now.
            with contextlib.suppress(Exception):
                self.context.cancelAllJobs()


class Forwarder(AccumulatorParam):  # type: ignore[type-arg]
    """Spark merges an accumulator as each task ends, which lets the owner save a result before the job is done."""

    def __init__(self, owner: Owner | None) -> None:
        self.owner = owner

    def __reduce__(self) -> tuple[type[Forwarder], tuple[None]]:
        """A worker's copy has no owner."""
        return Forwarder, (None,)

    def zero(self, value: list[Numbered]) -> list[Numbered]:
        return []

    def addInPlace(self, value1: list[Numbered], value2: list[Numbered]) -> list[Numbered]:
        if self.owner is None:
            return value1 + value2
        for result in value2:
            self.owner.send("result", result)
        return value1


def report(early: Accumulator[list[Numbered]], result: Numbered) -> Numbered:
    early.add([result])
    return result


class Placement:
    """Brings a task back to the executor that ran the same task of the last job, which has its data on disk.

    Spark prefers the executor that has cached a partition of a task's RDD, so each task gets a tiny cached one.
    """

    def __init__(self, context: SparkContext) -> None:
        self.context = context
        self.executors = 0
        self.anchors: dict[int, RDD[int]] = {}

    def place(self, tasks: RDD[Numbered], count: int) -> RDD[Numbered]:
        executors = self.context._jsc.sc().getExecutorMemoryStatus().size()
        # New executors would stay idle. One that only replaces a lost executor gets that one's tasks.
        if executors > self.executors:
            self.executors = executors
            while self.anchors:
                self.anchors.popitem()[1].unpersist()
        if count not in self.anchors:
            self.anchors[count] = self.context.parallelize([*range(count)], count).cache()
        return self.anchors[count].zip(tasks).map(lambda pair: pair[1])


def serve(context: SparkContext, settings: SparkConf, owner: Owner, program: Program) -> None:
    placement = Placement(context)
    while (request := owner.requests.get()) is not None:
        try:
            count = len(request["tasks"])
            tasks = context.parallelize(list(enumerate(request["tasks"])), count)
            if request["keeps_executors"]:
                tasks = placement.place(tasks, count)
            early: Accumulator[list[Numbered]] = context.accumulator([], Forwarder(owner))
            results = tasks.map(partial(run_task, program, request["command"], request["shared"]))
            # Spark only logs an accumulator's failure, so every result is sent again.
            for result in results.map(partial(report, early)).collect():
                owner.send("result", result)
            owner.send("done", {"parallelism": stage_tasks(settings, context.defaultParallelism)})
        except Exception as error:  # noqa: BLE001 - whatever failed, the owner must hear of it
            owner.send("failed", cause_of(error))


def main() -> None:
    given = json.loads(sys.argv[1])
    owner = Owner(given["port"])
    program = Program(**given["program"])
    # Until it is connected to the JVM, SparkConf lacks the command line and spark-defaults.conf.
    SparkContext._ensure_initialized()
    settings = SparkConf().setIfMissing("spark.app.name", "pr-extsort")
    remarks = reserve(settings, given["task_bytes"], given["threads"])
    with SparkContext(conf=settings) as context:
        owner.context = context
        context.setLogLevel("WARN")
        context.addFile(Path(program.path).as_uri())
        owner.send("started", remarks)
        serve(context, settings, owner, program)


if __name__ == "__main__":
    main()
