import signal
from pathlib import Path

import networkx
import pytest

ROOT = Path(__file__).resolve().parents[2]

# A shell starts a background job with Ctrl-C ignored.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test has a folder of its own, in which `scratch` takes the temporary files."""
    (tmp_path / "scratch").mkdir()
    (tmp_path / "fixtures").symlink_to(ROOT / "fixtures")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TMPDIR", str(tmp_path / "scratch"))
    return tmp_path


def solved(links, nodes=(), **model):
    """The ranks that networkx's own solver gives, to compare with."""
    graph = networkx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_weighted_edges_from((*link, 1)[:3] for link in links)
    ranks = networkx.pagerank(graph, tol=1e-14, max_iter=10_000, backend="networkx", **model)
    return pytest.approx(ranks, abs=1e-8)
