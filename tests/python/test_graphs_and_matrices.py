"""networkx graphs, adjacency matrices, and rows that only look like links."""

import collections
import pickle

import networkx
import numpy
import pandas
import pytest
import scipy.sparse

import pr_extsort
from conftest import solved

KINDS = [networkx.Graph, networkx.DiGraph, networkx.MultiGraph, networkx.MultiDiGraph]
PAIRS = [(0, 1), (1, 2), (2, 0), (2, 3), (2, 3), (3, 3), (4, 2)]


def reference(graph, **options):
    ranks = networkx.pagerank(graph, tol=1e-14, max_iter=10_000, backend="networkx", **options)
    return pytest.approx(ranks, abs=1e-8)


@pytest.mark.parametrize("data", [{}, {"weight": 2.5, "cost": 7}])
@pytest.mark.parametrize("kind", KINDS)
def test_graphs_and_their_edge_views(kind, data):
    graph = kind(PAIRS)
    graph.add_edge(1, 4, **data)
    for view in (graph.edges, graph.edges(data=True), graph.edges(data="weight")):
        assert pr_extsort.rank(view).to_dict() == reference(graph)
    graph.add_node(9)
    assert pr_extsort.rank(graph).to_dict() == reference(graph)
    assert pr_extsort.rank(graph, weight=None).to_dict() == reference(graph, weight=None)
    if data:
        assert pr_extsort.rank(graph, weight="cost").to_dict() == reference(graph, weight="cost")
    else:
        with pytest.raises(ValueError, match="no edge has the attribute 'cost'"):
            pr_extsort.rank(graph, weight="cost")


@pytest.mark.parametrize("kind", KINDS[2:])
def test_the_keys_of_a_multigraph_are_no_weights(kind):
    graph = kind(PAIRS)
    for view in (graph.edges(), graph.edges(keys=True), graph.edges(keys=True, data=True)):
        assert pr_extsort.rank(view).to_dict() == reference(graph)


def test_nodes_of_any_type():
    grid = networkx.grid_2d_graph(2, 3)
    ranking = pr_extsort.rank(grid)
    assert {node: ranking[node] for node in grid} == reference(grid)
    clashing = networkx.DiGraph([(1, "1")])
    with pytest.raises(ValueError, match="convert_node_labels_to_integers"):
        pr_extsort.rank(clashing)
    assert len(pr_extsort.rank(networkx.convert_node_labels_to_integers(clashing))) == 2
    with pytest.raises(TypeError, match="graph or the data frame itself"):
        pr_extsort.rank(list(grid.edges(data=True)))


def test_the_nodes_of_a_graph_come_back_as_they_were():
    grid = networkx.grid_2d_graph(2, 3)
    grid.add_edges_from([((0, 0), 7), (7, "x"), ("x", 2.5)])
    ranking = pr_extsort.rank(grid)
    built = pr_extsort.iterate(pr_extsort.build(grid.edges, "L.bin"), "I.bin")
    for result in (ranking, built, pickle.loads(pickle.dumps(ranking)), ranking.export(order="id")):
        assert result.to_dict() == reference(grid)
    assert dict(ranking.to_pandas().itertuples(index=False)) == reference(grid)
    assert set(ranking.graph.links()) == set(grid.to_directed().edges)
    assert {row[1] for row in ranking.backlinks(7)} == {(0, 0), "x"}
    assert set(ranking.related([(0, 0)]).to_dict()) == set(grid) - {(0, 0)}
    sets = pr_extsort.rank(grid, seed_sets={"one": [7]})
    assert sets["one"].to_dict() == sets.to_dict()["one"] == reference(grid, personalization={7: 1})


def test_a_tuple_that_is_a_node_is_one_seed():
    grid = networkx.grid_2d_graph(2, 3)
    expected = reference(grid, personalization={(0, 1): 1})
    for options in ({"seed": (0, 1)}, {"seed": [(0, 1)]}, {"seeds": [(0, 1)]}, {"seeds": {(0, 1): 2}}):
        assert pr_extsort.rank(grid, **options).to_dict() == expected
    ranking = pr_extsort.rank(grid)
    assert set(ranking.related((0, 1)).to_dict()) == set(grid) - {(0, 1)}
    assert {row[1] for row in ranking.backlinks((0, 1))} == set(grid[0, 1])


@pytest.mark.parametrize("size", [2, 3, 5])
@pytest.mark.parametrize("scale", [1, 0.5])
def test_a_square_array_is_not_taken_for_links(size, scale):
    matrix = scale * numpy.triu(numpy.ones((size, size), int), 1)
    for given in [matrix] + [pandas.DataFrame(matrix)] * (size <= 3):
        with pytest.raises(ValueError, match=r"adjacency matrix.*scipy\.sparse\.csr_array"):
            pr_extsort.rank(given)
        ranks = pr_extsort.rank(scipy.sparse.csr_array(given)).to_dict()
        assert ranks == reference(networkx.DiGraph(matrix))


def test_a_square_array_of_links_is_read_once_its_ends_are_named():
    links = [(0, 1, 2), (0, 2, 1), (1, 2, 1)]
    with pytest.raises(ValueError, match="source=0 and target=1"):
        pr_extsort.rank(numpy.array(links))
    assert pr_extsort.rank(numpy.array(links), source=0, target=1).to_dict() == solved(links)


@pytest.mark.parametrize("nodes", ["abc", "abcde", [7, 5, 6], range(5)])
def test_a_labelled_frame_is_an_adjacency_matrix(nodes):
    first, second, third = list(nodes)[:3]
    graph = networkx.DiGraph()
    graph.add_nodes_from(nodes)
    graph.add_weighted_edges_from([(first, second, 0.5), (first, third, 2), (second, first, 1)])
    frame = networkx.to_pandas_adjacency(graph)
    assert pr_extsort.rank(frame).to_dict() == reference(graph)
    assert pr_extsort.rank(frame.iloc[::-1]).to_dict() == reference(graph)


def test_the_index_of_itertuples_is_no_source():
    frame = pandas.DataFrame(PAIRS, columns=["source", "target"])
    with pytest.raises(TypeError, match=r"itertuples\(index=False\)"):
        pr_extsort.rank(frame.itertuples())
    with pytest.raises(TypeError, match="frame itself"):
        pr_extsort.rank(frame.iterrows())
    assert pr_extsort.rank(frame.itertuples(index=False)).to_dict() == solved(PAIRS)
    assert pr_extsort.rank(frame.set_index("source").itertuples()).to_dict() == solved(PAIRS)


def test_named_tuples_are_read_by_their_names():
    Link = collections.namedtuple("Link", "target source")
    assert pr_extsort.rank([Link(source=a, target=b) for a, b in PAIRS]).to_dict() == solved(PAIRS)
