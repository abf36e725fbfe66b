"""Running the wheel's command on the test cluster, or without it."""

import json
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from processes import command_line, descendants, read, running, wait_for
from standalone import events_in

# An executor of one core on each worker.
TWO_EXECUTORS = ["spark.executor.cores=1", "spark.cores.max=2"]


@dataclass
class Job:
    process: subprocess.Popen
    folder: Path

    def said(self):
        return read(self.folder / "log")

    def passes(self):
        """The figures of each pass so far, if the command has `--stats -`."""
        return [json.loads(line) for line in self.said().splitlines(True) if line[0] + line[-2:] == "{}\n"]

    def events(self, kind):
        return [event for event in events_in(self.folder / "events") if event["Event"] == f"SparkListener{kind}"]

    def wait_for(self, what, condition):
        def holds():
            assert self.process.poll() is None, f"the job ended before {what}:\n{self.said()}"
            return condition()

        return wait_for(what, holds)

    def finish(self, status=0):
        wait_for("the job's end", lambda: self.process.poll() is not None)
        assert self.process.returncode == status, self.said()

    def kill(self, cluster):
        """Kills only the command, and waits for Spark's driver and executors to end by themselves."""
        orphans = descendants(self.process.pid)
        assert any("SparkSubmit" in command_line(orphan) for orphan in orphans)
        self.process.kill()
        self.process.wait()
        wait_for("Spark to end", lambda: not any(map(command_line, orphans)) and not cluster.executors(), 60)


@contextmanager
def on_cluster(cluster, name, arguments, settings=(), store=None, **variables):
    """Starts the command as a Spark application, with its log and Spark's events in the driver's folder `name`."""
    folder = cluster.driver_folder / name
    folder.mkdir()
    flags = [f"--spark-conf={setting}" for setting in [*cluster.settings(folder / "events"), *settings]]
    command = ["pr-extsort", *arguments, "--spark", cluster.master, *flags]
    environment = cluster.environment() | (store.environment() if store else {}) | variables
    with running(command, folder / "log", cwd=cluster.driver_folder, env=environment) as process:
        if store:
            store.proxy.driver = process.pid
        yield Job(process, folder)


def locally(cluster, *arguments, store=None):
    """Runs the command without Spark, and returns its output."""
    environment = cluster.environment() | (store.environment() if store else {})
    options = {"cwd": cluster.driver_folder, "env": environment, "capture_output": True}
    done = subprocess.run(["pr-extsort", *arguments], check=False, **options)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


def write_shards(cluster, folder, count, row, *generate):
    """A generated graph in `count` files. `row` is the format of a link, from its source, target and number."""
    folder.mkdir(parents=True)
    links = [line.split() for line in locally(cluster, "generate", *generate).decode().splitlines()]
    rows = [row.format(*link, number % 9 + 1) for number, link in enumerate(links)]
    for shard in range(count):
        (folder / f"{shard}.tsv").write_text("".join(rows[shard::count]))
