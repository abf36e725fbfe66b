"""The graphs and edge views of networkx as links."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any

from ._chunks import LINK_COLUMNS, Chunks, RowChunks
from ._errors import InputError, UsageError
from ._ids import is_instance, spelled_id


def is_networkx(value: object) -> bool:
    views = ("OutEdgeView", "OutEdgeDataView")
    is_view = any(is_instance(value, "networkx.classes.reportviews", view) for view in views)
    return is_view or is_instance(value, "networkx", "Graph")


def of_networkx(given: Any, options: dict[str, Any]) -> Chunks:
    """The links as `networkx.pagerank` takes them. Adds to `options` what the graph implies.

    A link without a weight has the weight 1, and parallel links add up. `weight` names the attribute.
    """
    view = given
    if is_instance(given, "networkx", "Graph"):
        view = given.edges
        if options.get("nodes") is None:
            options["nodes"] = RowChunks(((node,) for node in given), ["id"])
    if isinstance(view, Mapping):
        view = view.data()  # type: ignore[attr-defined]
    # The views tell their kind only by the names of their classes, such as OutMultiEdgeDataView.
    kind = type(view).__name__
    if not kind.startswith(("Out", "In")) and options.get("undirected") is None:
        options["undirected"] = True
    nodes = given if is_instance(given, "networkx", "Graph") else {end for edge in view for end in edge[:2]}
    objects = nodes_by_id(nodes)

    attribute = options.get("weight", "weight")
    data_place = 3 if getattr(view, "keys", False) is True else 2

    def weights() -> Iterator[tuple[object, object, Any]]:
        for edge in view:
            data = edge[data_place] if len(edge) > data_place and attribute is not None else None
            yield edge[0], edge[1], data.get(attribute) if isinstance(data, Mapping) else data

    has_weights = any(weight is not None for _, _, weight in weights())
    if not has_weights and attribute not in (None, "weight"):
        raise UsageError(f"no edge has the attribute {attribute!r}; name another, or leave out weight")
    if not has_weights:
        options["weight"] = None
        if "Multi" in kind and options.get("duplicates") is None:
            options["duplicates"] = "count"
        links = RowChunks((edge[:2] for edge in view), LINK_COLUMNS)
    else:
        options["weight"] = "weight"
        triples = ((source, target, 1 if weight is None else weight) for source, target, weight in weights())
        links = RowChunks(triples, LINK_COLUMNS)
    links.objects = objects
    return links


def nodes_by_id(nodes: Any) -> dict[str, Hashable] | None:
    """Returns None if the nodes come back from their ids unaided. Refuses 1 beside "1", which would become one id."""
    if set(map(type, nodes)) in ({str}, {int}):
        return None
    seen: dict[str, Hashable] = {}
    for node in nodes:
        other = seen.setdefault(spelled_id(node), node)
        if other is not node:
            raise InputError(
                f"the nodes {other!r:.80} and {node!r:.80} would have the same id; call "
                'networkx.pagerank(G, backend="pr_extsort"), or pass networkx.convert_node_labels_to_integers(G)'
            )
    return seen
