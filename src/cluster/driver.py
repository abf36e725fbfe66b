"""The Spark driver of pr-extsort.

It waits for requests in a folder, runs each request's tasks as one Spark job, and writes the
replies beside it. A task is one run of the pr-extsort program; no link or rank passes through here.
"""

from __future__ import annotations

import fcntl
import json
import os
import subprocess
import sys
import threading
import time
from functools import partial
from pathlib import Path

from pyspark import SparkConf, SparkContext, SparkFiles

PROGRAM = "pr-extsort"
POLL_SECONDS = 0.002


def run_task(shared: str, task: str) -> str:
    """Runs on a worker. An exception makes Spark try the task again."""
    program = SparkFiles.get(PROGRAM)
    if not os.access(program, os.X_OK):
        os.chmod(program, 0o755)
    done = subprocess.run(
        [program, "spark-task"],
        input=f"{shared}\n{task}\n",
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        check=False,
    )
    if done.returncode != 0:
        raise RuntimeError(done.stderr.strip() or f"{PROGRAM} ended with status {done.returncode}")
    return done.stdout


def reply(folder: Path, number: int, content: dict[str, object]) -> None:
    draft = folder / "reply.draft"
    draft.write_text(json.dumps(content), encoding="utf-8")
    draft.replace(folder / f"reply-{number}")


def cause_of(error: Exception) -> str:
    """The task's own message, from within Spark's stack traces."""
    lines = str(error).splitlines() or [repr(error)]
    own = [line.partition("Error: ")[2] for line in lines if line.startswith(("RuntimeError: ", "OSError: "))]
    return own[0] if own else " ".join(lines[:2])


def exit_with_owner(lock: Path) -> None:
    """The process that started us holds this lock until it ends, however it ends."""
    try:
        with lock.open() as file:
            fcntl.flock(file, fcntl.LOCK_SH)
    finally:
        os._exit(1)


def serve(context: SparkContext, folder: Path) -> None:
    number = 0
    reply(folder, number, {"results": []})
    while not (folder / "stop").exists():
        request_file = folder / f"request-{number + 1}"
        if not request_file.exists():
            time.sleep(POLL_SECONDS)
            continue
        number += 1
        shared, *tasks = request_file.read_text(encoding="utf-8").split("\n")
        request_file.unlink()
        try:
            results = context.parallelize(tasks, len(tasks)).map(partial(run_task, shared)).collect()
            reply(folder, number, {"results": results, "parallelism": context.defaultParallelism})
        except Exception as error:  # noqa: BLE001 - whatever failed, the owner must hear of it
            reply(folder, number, {"error": cause_of(error)})


def main() -> None:
    folder, lock = Path(sys.argv[1]), Path(sys.argv[2])
    threading.Thread(target=exit_with_owner, args=[lock], daemon=True).start()
    settings = SparkConf().setIfMissing("spark.app.name", PROGRAM)
    with SparkContext(conf=settings) as context:
        context.setLogLevel("WARN")
        context.addFile((folder / PROGRAM).as_uri())
        serve(context, folder)


if __name__ == "__main__":
    main()
