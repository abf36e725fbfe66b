"""The backend behind `networkx.pagerank(G, backend="pr_extsort")`."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

from ._calls import Call
from ._results import Ranking

if TYPE_CHECKING:
    import networkx

Values = Mapping[Hashable, float]


def describe() -> dict[str, Any]:
    return {
        "backend_name": "pr_extsort",
        "project": "pr-extsort",
        "package": "pr_extsort",
        "short_summary": "PageRank on disk, inside a memory cap.",
        "functions": {"pagerank": {}},
    }


class View:
    """The links are streamed from the graph itself at each call, so there is nothing to convert."""

    __networkx_backend__ = "pr_extsort"

    def __init__(self, graph: networkx.Graph) -> None:
        self.original = graph
        self.is_directed, self.is_multigraph = graph.is_directed, graph.is_multigraph


class Backend:
    @staticmethod
    def convert_from_nx(graph: networkx.Graph, **_: object) -> View:
        return View(graph)

    @staticmethod
    def convert_to_nx(result: object, **_: object) -> object:
        return result.original if isinstance(result, View) else result

    @staticmethod
    def pagerank(
        G: View,
        alpha: float = 0.85,
        personalization: Values | None = None,
        max_iter: int = 100,
        tol: float = 1e-6,
        nstart: Values | None = None,
        weight: str | None = "weight",
        dangling: Values | None = None,
    ) -> dict[Hashable, float]:
        """Does networkx's own power steps, with its stopping rule. A node's id is its place in the graph."""
        import networkx

        graph, nodes = G.original, list(G.original)
        if not nodes:
            return {}
        place = {node: number for number, node in enumerate(nodes)}

        def by_place(values: Values | None) -> dict[int, float] | None:
            return None if values is None else {place[node]: float(values.get(node, 0)) for node in nodes}

        seeds = by_place(personalization)
        if seeds is not None and sum(seeds.values()) == 0:
            raise ZeroDivisionError("the personalization adds up to 0")
        if max_iter < 1 or tol <= 0:
            raise networkx.PowerIterationFailedConvergence(max_iter)
        if weight is None:
            links = ((place[source], place[target], 1.0) for source, target in graph.edges())
        else:
            weighted = graph.edges(data=weight, default=1)
            links = ((place[source], place[target], float(value)) for source, target, value in weighted)
        options = {
            "source": "source",
            "target": "target",
            "nodes": range(len(nodes)),
            "undirected": not graph.is_directed(),
            "damping": float(alpha),
            "seeds": seeds,
            "start": by_place(nstart),
            "dangling_to": by_place(dangling),
            "solver": "power",
            "tolerance": float(len(nodes) * tol),
            "max_iterations": max_iter,
            "quiet": True,
        }
        call = Call("rank", options).read(links)
        # Its warnings are about options that the caller never gave.
        call.listener.warns = False
        reply = call.run()
        assert reply.outcome is not None and reply.files is not None
        try:
            if reply.outcome[0] == "NotConverged":
                raise networkx.PowerIterationFailedConvergence(max_iter)
            return {nodes[number]: rank for number, rank in Ranking(*reply.files, quiet=True).export(order="id")}
        finally:
            reply.close()
