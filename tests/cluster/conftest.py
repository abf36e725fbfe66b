"""One Spark cluster and one object store for all the tests. They need the wheel, PySpark, Java and SeaweedFS."""

import pytest

from object_store import object_store
from standalone import standalone


@pytest.fixture(scope="session")
def store(tmp_path_factory):
    with object_store(tmp_path_factory.mktemp("store") / "data") as store:
        yield store


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    with standalone(tmp_path_factory.mktemp("cluster"), cores=2) as cluster:
        yield cluster
