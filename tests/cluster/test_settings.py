"""What the driver tells Spark. There is no YARN or Kubernetes here, so these tests call the driver's functions."""

import sys

import pytest
from pyspark import SparkConf

from standalone import CHECKOUT

sys.path.append(str(CHECKOUT / "src/cluster"))
import driver  # noqa: E402

LARGE = {"master": "k8s://cluster", "executor.cores": "8", "executor.memory": "10g"}
ON_KUBERNETES = LARGE | {"kubernetes.memoryOverheadFactor": "0.4"}
ON_EMR = {"master": "yarn", "executor.memory": "16g", "yarn.executor.memoryOverheadFactor": "0.1875"}

# A task of 1 GiB and its Python worker.
TASK_MIB = 1088


def given(pairs):
    return SparkConf().setAll([(f"spark.{key}", value) for key, value in pairs.items()])


@pytest.mark.parametrize(
    ("pairs", "cpus", "cores", "overhead", "warnings"),
    [
        ({"master": "yarn"}, "2", "2", str(384 + TASK_MIB), 0),
        ({"master": "yarn", "executor.memoryOverhead": "1g"}, "2", "2", "1g", 1),
        (LARGE, "2", "8", str(1024 + 4 * TASK_MIB), 0),
        (ON_KUBERNETES, "2", "8", str(4096 + 4 * TASK_MIB), 0),
        (ON_KUBERNETES | {"executor.memoryOverheadFactor": "0.2"}, "2", "8", str(2048 + 4 * TASK_MIB), 0),
        (ON_EMR, "2", "2", str(3072 + TASK_MIB), 0),
        ({"master": "local"}, "1", None, None, 1),
    ],
)
def test_containers_get_room_for_the_tasks(pairs, cpus, cores, overhead, warnings):
    settings = given(pairs)
    assert len(driver.reserve(settings, 1 << 30, 2)["warnings"]) == warnings
    assert settings.get("spark.task.cpus") == cpus
    assert settings.get("spark.executor.cores") == cores
    assert settings.get("spark.executor.memoryOverhead") == overhead


def test_a_growing_cluster_gets_more_tasks():
    assert driver.stage_tasks(given({"task.cpus": "4"}), 32) == 8
    growing = {"dynamicAllocation.enabled": "true", "executor.cores": "4"}
    assert driver.stage_tasks(given(growing), 8) == 16
    assert driver.stage_tasks(given(growing | {"dynamicAllocation.maxExecutors": "3"}), 8) == 12


def test_a_tasks_error_loses_the_signature_of_an_address():
    message = 'invalid type: string "https://store/job/a?X-Amz-Signature=12ab", expected a number'
    assert driver.without_queries(message) == 'invalid type: string "https://store/job/a", expected a number'
