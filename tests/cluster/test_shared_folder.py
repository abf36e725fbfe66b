"""Spark with a folder that all machines see, and without one."""

import json
import subprocess
import sys

from jobs import locally, on_cluster, write_shards
from standalone import events_in

FROM_A_NOTEBOOK = """
import json, sys
import pr_extsort

edges, work_dir, options = sys.argv[1], sys.argv[2], json.loads(sys.argv[3])
model = {"weight": 2, "source": 0, "target": 1, "seeds": [1, 2], "iterations": 3, "memory": "64MiB"}
on_spark = pr_extsort.rank(edges, work_dir=work_dir, **model, **options).to_dict()
assert len(on_spark) > 1000
assert on_spark == pr_extsort.rank(edges, work_dir=f"{work_dir}-local", **model).to_dict()
"""


def test_python_ranks_in_a_shared_folder_from_a_notebook_on_a_growing_cluster(cluster):
    shared = cluster.folder / 'it\'s a "shared" $(folder) #1'
    write_shards(cluster, shared / "edges", 3, "{}\t{}\t{}\n", "--scale", "12")
    folder = cluster.driver_folder / "notebook"
    folder.mkdir()
    settings = [*cluster.settings(folder / "events"), "spark.dynamicAllocation.enabled=true"]
    options = {"spark": cluster.master, "spark_conf": settings, "threads": 2}
    notebook = {
        "SPARK_REMOTE": "sc://127.0.0.1:1",
        "PYSPARK_DRIVER_PYTHON": "jupyter",
        "PYSPARK_DRIVER_PYTHON_OPTS": "notebook",
    }
    command = [sys.executable, "-c", FROM_A_NOTEBOOK, shared / "edges", shared / "job", json.dumps(options)]
    subprocess.run(command, cwd=cluster.driver_folder, env=cluster.environment() | notebook, check=True, timeout=400)

    assert (shared / "job/L.bin").read_bytes() == (shared / "job-local/L.bin").read_bytes()
    assert not list((shared / "job").glob(".*work"))
    started = next(event for event in events_in(folder / "events") if "Spark Properties" in event)
    assert started["Spark Properties"]["spark.task.cpus"] == "2"


def test_a_path_that_workers_cannot_see_is_named(cluster):
    write_shards(cluster, cluster.driver_folder / "hidden-edges", 1, "{}\t{}\n", "--scale", "6")
    locally(cluster, "build", "hidden-edges", "--links", "hidden.links")
    iterate = ["iterate", "--links", "hidden.links", "--ranks", "hidden.ranks"]
    with on_cluster(cluster, "hidden", iterate, ["spark.cores.max=1"]) as job:
        job.finish(status=1)
    assert "hidden.links: a worker cannot see this" in job.said()
    assert "object store" in job.said()


def test_a_wrong_master_is_named(cluster):
    write_shards(cluster, cluster.driver_folder / "wrong-edges", 1, "{}\t{}\n", "--scale", "6")
    command = ["pr-extsort", "rank", "wrong-edges", "--spark", "nonsense"]
    options = {"cwd": cluster.driver_folder, "env": cluster.environment(), "capture_output": True, "text": True}
    done = subprocess.run(command, check=False, timeout=200, **options)
    assert done.returncode == 1
    assert "Master must" in done.stderr
