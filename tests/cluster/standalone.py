"""A standalone Spark master and two workers on loopback, which share no folder unless a test gives them one.

Each worker has its own mount namespace. In it, empty file systems cover the driver's folder, this checkout, the
virtual environment and the other worker's folder. It also has its own address, since Spark runs a speculative copy
only on another host.
"""

import json
import os
import shutil
import sys
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import pyspark

from processes import LOOPBACK, command_line, descendants, free_ports, has_open, read, running, wait_for

SPARK_HOME = Path(pyspark.__file__).parent
CHECKOUT = Path(__file__).resolve().parents[2]

# Spark's Python has none of our packages. CLUSTER_PYTHON may name another version than the wheel was installed for.
PYTHON = os.environ.get("CLUSTER_PYTHON") or os.path.realpath(sys.executable)

# These processes are short, so the optimising compiler would only slow their start.
QUICK_JVM = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"

# It binds Spark into the worker's folder, covers each folder before `--`, and runs the command after that.
ISOLATE = """
mount --bind "$1" spark
shift
until [ "$1" = -- ]; do
    if [ -d "$1" ]; then mount -t tmpfs empty "$1"; fi
    shift
done
shift
exec "$@"
"""


def base_environment(folder, address):
    """No credentials, and no virtual environment."""
    return {
        "PATH": os.pathsep.join([os.path.dirname(shutil.which("java")), "/usr/bin", "/bin"]),
        "HOME": str(folder),
        "TMPDIR": str(folder),
        "SPARK_LOCAL_IP": address,
        "SPARK_LOCAL_HOSTNAME": address,
        "SPARK_LOCAL_DIRS": str(folder / "local"),
        "JAVA_TOOL_OPTIONS": QUICK_JVM,
        "no_proxy": "*",
    }


@dataclass
class Cluster:
    master: str
    folder: Path
    workers: list[int]

    @property
    def driver_folder(self):
        return self.folder / "driver"

    def environment(self):
        """That of a driver, which finds the command in the virtual environment."""
        variables = base_environment(self.driver_folder, LOOPBACK)
        path = os.pathsep.join([os.path.dirname(sys.executable), variables["PATH"]])
        return variables | {"PATH": path, "SPARK_HOME": str(SPARK_HOME), "PYSPARK_PYTHON": PYTHON}

    def settings(self, events):
        """The settings of an application that logs its events in the new folder `events`."""
        events.mkdir()
        return [
            "spark.ui.enabled=false",
            "spark.eventLog.enabled=true",
            "spark.eventLog.compress=false",
            f"spark.eventLog.dir={events}",
        ]

    def executors(self):
        below = [process for worker in self.workers for process in descendants(worker)]
        return [process for process in below if "CoarseGrainedExecutorBackend" in command_line(process)]

    def executors_of(self, requests):
        """The executors whose tasks wait for the answer to one of `requests`."""
        return [
            executor
            for request in requests
            for executor in self.executors()
            if any(has_open(process, request.socket) for process in descendants(executor))
        ]


def events_in(folder):
    """The events of the one application that logged them there."""
    (application,) = folder.iterdir()
    lines = [line for file in sorted(application.glob("events*")) for line in file.read_text().splitlines(True)]
    return [json.loads(line) for line in lines if line.endswith("\n")]


@contextmanager
def standalone(folder, cores):
    port, *other_ports = free_ports(4)
    master = f"spark://{LOOPBACK}:{port}"
    homes = [folder / "worker-1", folder / "worker-2"]
    for home in [folder / "master", folder / "driver", *homes]:
        home.mkdir(parents=True)
    with ExitStack() as stack:

        def start(command, home, address, **variables):
            environment = base_environment(home, address) | variables
            command = [*command, "--host", address, "--webui-port", str(other_ports.pop())]
            return stack.enter_context(running(command, home / "log", cwd=home, env=environment))

        start(
            [SPARK_HOME / "bin/spark-class", "org.apache.spark.deploy.master.Master", "--port", str(port)],
            folder / "master",
            LOOPBACK,
            SPARK_HOME=str(SPARK_HOME),
            SPARK_MASTER_OPTS="-Dspark.master.rest.enabled=false",
        )
        log = folder / "master/log"
        wait_for("the master", lambda: "ALIVE" in read(log))
        workers = []
        for number, home in enumerate(homes):
            (home / "spark").mkdir()
            hidden = [folder / "driver", homes[1 - number], sys.prefix, CHECKOUT]
            isolated = ["unshare", "--map-root-user", "--mount", "sh", "-ec", ISOLATE, "sh", SPARK_HOME, *hidden, "--"]
            worker = ["spark/bin/spark-class", "org.apache.spark.deploy.worker.Worker", master]
            sizes = ["--cores", str(cores), "--memory", "2g", "--work-dir", home / "work"]
            address = f"127.0.0.{number + 2}"
            workers.append(start([*isolated, *worker, *sizes], home, address, SPARK_HOME=str(home / "spark")).pid)
        wait_for("the workers", lambda: read(log).count("Registering worker") >= 2)
        yield Cluster(master, folder, workers)
