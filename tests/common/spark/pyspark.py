"""As much of PySpark as the driver uses, with no JVM: tasks run on threads of the driver's own process.

Like Spark, it tries a task four times. Like a real worker, a task has no credentials and another working folder.
STAND_IN_COPIES=2 runs two copies of every task at once, and takes the first result, as speculation does.
"""

import itertools
import os
import tempfile
import threading
from concurrent.futures import ThreadPoolExecutor, as_completed
from unittest.mock import MagicMock
from urllib.parse import unquote, urlparse

ATTEMPTS = 4
COPIES = int(os.environ.get("STAND_IN_COPIES", "1"))

# What the accumulators got from the attempt on this thread. It counts only if that attempt wins.
running = threading.local()


class SparkConf(dict):
    contains = dict.__contains__
    set = dict.__setitem__

    def setIfMissing(self, key, value):
        self.setdefault(key, value)
        return self


class SparkFiles:
    paths = {}
    get = paths.get


class AccumulatorParam:
    pass


class Accumulator:
    def __init__(self, value, param):
        self.value = value
        self.param = param

    def add(self, term):
        running.updates.append((self, term))


class RDD:
    """Each partition is a function that computes its one item."""

    def __init__(self, partitions):
        self.partitions = partitions

    def map(self, function):
        return RDD([lambda compute=compute: function(compute()) for compute in self.partitions])

    def zip(self, other):
        return RDD([lambda a=a, b=b: (a(), b()) for a, b in zip(self.partitions, other.partitions, strict=True)])

    def cache(self):
        return self

    def collect(self):
        with ThreadPoolExecutor(SparkContext.defaultParallelism) as slots:
            return list(slots.map(run_copies, self.partitions))


def run_attempts(compute):
    for attempt in itertools.count(1):
        running.updates = []
        try:
            return compute(), running.updates
        except RuntimeError as error:
            if attempt == ATTEMPTS:
                raise Exception(f"Job aborted\nRuntimeError: {error}") from None


def run_copies(compute):
    threads = ThreadPoolExecutor(COPIES)
    copies = [threads.submit(run_attempts, compute) for _ in range(COPIES)]
    threads.shutdown(wait=False)
    result, updates = next(as_completed(copies)).result()
    for accumulator, term in updates:
        accumulator.value = accumulator.param.addInPlace(accumulator.value, term)
    return result


class SparkContext:
    defaultParallelism = 3
    accumulator = Accumulator
    _ensure_initialized = setLogLevel = MagicMock()
    _jsc = MagicMock(**{"sc.return_value.getExecutorMemoryStatus.return_value.size.return_value": 1})

    def __init__(self, conf):
        self.folder = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
        os.environ["SPARK_LOCAL_DIRS"] = self.folder.name
        os.environ["HOME"] = self.folder.name
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            del os.environ[name]
        os.chdir(self.folder.name)

    def __enter__(self):
        return self

    def __exit__(self, *error):
        self.cancelAllJobs()

    def cancelAllJobs(self):
        """The tasks end when their pipes close."""
        self.folder.cleanup()
        os._exit(0)

    def addFile(self, address):
        path = unquote(urlparse(address).path)
        SparkFiles.paths[os.path.basename(path)] = path

    def parallelize(self, items, count):
        assert len(items) == count
        return RDD([lambda item=item: item for item in items])
