"""These tests need no shell, so they run on every system, and under Wine and qemu.

PR_EXTSORT_TESTED is the path of the build under test, and PR_EXTSORT_EMULATOR the program that runs it, if any.
PR_EXTSORT_NATIVE is a build for this machine, with which files are exchanged. The default is the same build.
"""

import os
import shutil
from pathlib import Path

import networkx as nx
import pytest

from program import FIXTURES, Program


@pytest.fixture
def tested(tmp_path):
    emulator = os.environ.get("PR_EXTSORT_EMULATOR", "").split()
    return Program([*emulator, str(Path(os.environ["PR_EXTSORT_TESTED"]).resolve())], tmp_path)


@pytest.fixture
def native(tested):
    path = os.environ.get("PR_EXTSORT_NATIVE")
    return Program([str(Path(path).resolve())], tested.folder) if path else tested


@pytest.fixture
def web(tmp_path):
    """The graph of web.tsv, which is copied to the test's folder."""
    return nx.read_edgelist(shutil.copy(FIXTURES / "web.tsv", tmp_path), create_using=nx.DiGraph)
