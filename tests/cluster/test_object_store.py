"""Spark with an object store and no shared folder, while processes are killed and requests fail."""

import json
import os
import re
import signal

import pytest

from jobs import TWO_EXECUTORS, locally, on_cluster, write_shards
from object_store import BUCKET, FAULTS, SECRET_KEY
from processes import wait_for
from standalone import CHECKOUT

SHARDS = 6
PASSES = 12
FAULT_PERIOD = 23

# Whenever an executor is idle, it soon runs a copy of the other's task.
SPECULATION = [
    "spark.speculation=true",
    "spark.speculation.quantile=0.1",
    "spark.speculation.multiplier=1",
    "spark.speculation.task.duration.threshold=2s",
    "spark.speculation.efficiency.enabled=false",
]


@pytest.fixture
def faulty(store):
    store.proxy.requests = []
    store.proxy.fault_period = FAULT_PERIOD
    yield store
    store.proxy.fault_period = None


def manifest(store, folder):
    return json.loads(store.read(f"{folder}/.pr-extsort/manifest"))


def keys_of(store, folder, name):
    return {f"{folder}/{part['object']['key']}" for part in manifest(store, folder)["files"][name]["parts"]}


def recorded_shards(store):
    return sum(name.endswith(".record") and "precedents" not in name for name in manifest(store, "job")["files"])


def reads_shard(number):
    return lambda request: not request.is_from_driver and request.path.endswith(f"/edges/{number}.tsv")


def uploads(request):
    return not request.is_from_driver and request.method == "POST"


def kill_executor(cluster, job, hold):
    """Kills the executor of a task whose request is held."""
    executors = job.wait_for("a task's request", lambda: cluster.executors_of(hold.requests))
    os.kill(executors[0], signal.SIGKILL)


def speculative_wins(job):
    ends = [event["Task Info"] for event in job.events("TaskEnd") if event["Task End Reason"]["Reason"] == "Success"]
    return sum(task["Speculative"] for task in ends)


def test_a_rank_outlives_executors_drivers_and_faults_with_the_bits_of_a_local_run(cluster, faulty):
    store, proxy = faulty, faulty.proxy
    edges = cluster.driver_folder / "edges"
    write_shards(cluster, edges, SHARDS, "n{}\tn{}\t{}\n", "--scale", "14")
    store.upload(edges, "edges")
    model = ["--source", "1", "--target", "2", "--weight", "3", "--iterations", str(PASSES), "--memory", "64MiB"]
    rank = ["rank", f"s3://{BUCKET}/edges/", *model]
    remote = [*rank, "--work-dir", f"s3://{BUCKET}/job", "--output", f"s3://{BUCKET}/ranks.parquet"]
    # A held request must not end by a timeout, so that only Spark can get past it.
    remote += ["--checkpoint-every", "0", "--stats", "-", "--network-timeout", "1h"]

    # The build loses an executor, and then its driver while the last shard is read.
    with (
        proxy.holding(reads_shard(SHARDS - 1)) as last_shard,
        on_cluster(cluster, "first", remote, TWO_EXECUTORS, store) as first,
    ):
        with proxy.holding(reads_shard(2), limit=1) as hold:
            kill_executor(cluster, first, hold)
        first.wait_for("the last shard", lambda: last_shard.requests)
        first.wait_for("the other shards", lambda: recorded_shards(store) >= SHARDS - 1)
        first.kill(cluster)

    # It resumes. A copy of a task overtakes the first attempt. The passes lose an executor, and then their driver.
    with on_cluster(cluster, "second", remote, TWO_EXECUTORS + SPECULATION, store) as second:
        with proxy.holding(uploads, limit=1):
            second.wait_for("the first pass", second.passes)
        with proxy.holding(uploads, limit=1):
            done = len(second.passes())
            second.wait_for("two more passes", lambda: len(second.passes()) >= done + 2)
        with proxy.holding(uploads) as hold:
            kill_executor(cluster, second, hold)
        done = len(second.passes())
        second.wait_for("two more passes", lambda: len(second.passes()) >= done + 2)
        with proxy.holding(uploads) as hold:
            second.wait_for("a task's upload", lambda: hold.requests)
            second.kill(cluster)
    assert f"{SHARDS - 1} of {SHARDS} files are read" in second.said()
    assert speculative_wins(second) > 0

    with on_cluster(cluster, "third", remote, TWO_EXECUTORS, store) as third:
        third.finish()
    assert int(re.search(r"resuming after pass (\d+)", third.said())[1]) >= len(second.passes()) - 1
    assert {request.fault for request in proxy.requests if not request.is_from_driver} == {None, *FAULTS}

    local = cluster.driver_folder / "local-job"
    locally(cluster, *rank, "--work-dir", local, "--output", "local.parquet", store=store)
    locally(cluster, "copy", f"s3://{BUCKET}/job/L.bin", "copied.links", store=store)
    assert (cluster.driver_folder / "copied.links").read_bytes() == (local / "L.bin").read_bytes()
    assert store.read("ranks.parquet") == (cluster.driver_folder / "local.parquet").read_bytes()

    # Nothing is left of the killed processes: no object, no upload, no scratch file, and no signature in a log.
    needed = {key for name in manifest(store, "job")["files"] for key in keys_of(store, "job", name)}
    assert set(store.sizes("job/")) == needed | {"job/.pr-extsort/manifest"}
    assert not store.client.list_multipart_uploads(Bucket=BUCKET).get("Uploads")
    wait_for("Spark to clean up", lambda: not list(cluster.folder.glob("worker-*/local/**/pr-extsort")), 60)
    logs = [*cluster.folder.glob("**/log"), *cluster.folder.glob("**/std*"), *cluster.folder.glob("**/events_*")]
    assert any(log.name == "stderr" for log in logs)
    for log in logs:
        text = log.read_text(errors="replace").lower()
        assert "x-amz-signature" not in text and SECRET_KEY.lower() not in text, log


def test_executors_download_their_part_of_the_plan_once_and_the_driver_moves_no_ranks(cluster, store):
    edges = cluster.driver_folder / "plain"
    write_shards(cluster, edges, 1, "{}\t{}\n", "--scale", "16")
    files = ["--links", f"s3://{BUCKET}/cached/L.bin", "--ranks", f"s3://{BUCKET}/cached/I.bin"]
    locally(cluster, "build", edges, *files[:2], store=store)
    store.proxy.requests = []
    iterate = ["iterate", *files, "--iterations", "10", "--checkpoint-every", "0"]
    with on_cluster(cluster, "cached", iterate, TWO_EXECUTORS, store) as job:
        job.finish()

    sizes = {name: file["length"] for name, file in manifest(store, "cached")["files"].items()}
    of_links = {f"/{BUCKET}/{key}" for key in keys_of(store, "cached", "L.bin")}
    by_workers = [request for request in store.proxy.requests if not request.is_from_driver]
    assert 0 < sum(request.downloaded for request in by_workers if request.path in of_links) < 3 * sizes["L.bin"]
    by_driver = [request for request in store.proxy.requests if request.is_from_driver]
    assert 0 < sum(request.uploaded for request in by_driver) < sizes["I.bin"]

    # By the last passes both executors have joined, and each keeps its task.
    tasks = [event["Task Info"] for event in job.events("TaskEnd")][-6:]
    assert len({(task["Index"], task["Executor ID"]) for task in tasks}) == 2


def test_contributions_that_do_not_fit_a_task_go_through_the_store(cluster, faulty):
    """This needs a large graph and no JVM, so it uses the stand-in for Spark."""
    locally(cluster, "generate", "--scale", "22", "--edge-factor", "1", "--model", "uniform", "--output", "large.tsv")
    links = ["--links", f"s3://{BUCKET}/large/L.bin"]
    locally(cluster, "build", "large.tsv", *links, store=faulty)
    iterate = ["iterate", *links, "--iterations", "2", "--memory", "32MiB", "--seed", "1", "--dangling", "uniform"]
    remote = ["--ranks", f"s3://{BUCKET}/large/I.bin"]
    stand_in = {"SPARK_HOME": str(CHECKOUT / "tests/common/spark")}
    with on_cluster(cluster, "large", [*iterate, *remote, "--stats", "-"], store=faulty, **stand_in) as job:
        job.finish()
    # A rank vector of this graph is 29 MB, and the rest is R.
    assert job.passes()[-1]["bytes_written"] > 30_000_000

    locally(cluster, *iterate, "--ranks", "large.ranks", store=faulty)
    export = ["export", *links, "--order", "id", "--format", "parquet"]
    assert locally(cluster, *export, *remote, store=faulty) == locally(
        cluster, *export, "--ranks", "large.ranks", store=faulty
    )
