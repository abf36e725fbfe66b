"""A result is a value: it keeps its content, travels, closes, and writes itself anywhere."""

import concurrent.futures
import copy
import gc
import gzip
import io
import multiprocessing
import pickle
import shutil

import pandas
import pyarrow.parquet
import pytest

import pr_extsort
from conftest import solved

LINKS = [("a", "b"), ("b", "c"), ("c", "a"), ("c", "d"), ("e", "c"), ("b", "a")]
OTHER_LINKS = [("x", "y"), ("a", "x")]

pytestmark = pytest.mark.filterwarnings("ignore:.*(kept in|another job):pr_extsort.RankWarning")


def test_a_later_job_in_the_folder_changes_no_earlier_result():
    first = pr_extsort.rank(LINKS, work_dir="job")
    second = pr_extsort.rank(LINKS, work_dir="job", damping=0.5)
    third = pr_extsort.rank(OTHER_LINKS, work_dir="job")
    shutil.rmtree("job")
    assert first.to_dict() == solved(LINKS)
    assert {id: second[id] for id in "abcde"} == solved(LINKS, alpha=0.5)
    assert third.to_dict() == solved(OTHER_LINKS)
    assert (first.info()["damping"], first.graph.info()["links"], first.node("c")["in_degree"]) == (0.85, 6, 2)
    assert first.verify()["finished"]


def test_a_replaced_result_serves_other_jobs(folder):
    first = pr_extsort.rank(LINKS, work_dir="job")
    pr_extsort.rank(OTHER_LINKS, work_dir="job")
    assert pr_extsort.iterate(first.graph, "I.bin", damping=0.5).to_dict() == solved(LINKS, alpha=0.5)
    changed = pr_extsort.update(first.graph, "L.bin", add=[("d", "e")])
    assert sorted(changed.links()) == sorted([*LINKS, ("d", "e")])
    warm = pr_extsort.rank(LINKS, start=first)
    assert warm.outcome.passes <= 2
    assert pr_extsort.compare(first, warm)["l1_difference"] < 1e-8
    assert set(first.related("e").to_dict()) == set("abcd")
    warm.close()
    gc.collect()
    assert not list((folder / "scratch").iterdir())


def test_a_ranking_starts_the_next_one_in_its_own_folder():
    first = pr_extsort.rank(LINKS, work_dir="job")
    second = pr_extsort.rank([*LINKS, ("d", "e")], work_dir="job", start=first)
    assert second.info()["warm_start"]
    assert second.to_dict() == solved([*LINKS, ("d", "e")])
    assert first.to_dict() == solved(LINKS)


@pytest.mark.parametrize("work_dir", [None, "job"])
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda value: pickle.loads(pickle.dumps(value))])
def test_copies_outlive_the_original(duplicate, work_dir):
    with pr_extsort.rank(LINKS, work_dir=work_dir, progress=lambda _: None) as ranking:
        outcome = ranking.outcome
        same, top, graph = (duplicate(value) for value in (ranking, ranking.top(2), ranking.graph))
    with pr_extsort.rank(LINKS, work_dir=work_dir, seed_sets={"one": ["a"]}) as rankings:
        one = duplicate(rankings["one"])
    assert same.to_dict() == solved(LINKS)
    assert same.outcome == outcome
    assert list(top) == list(same)[:2]
    assert sorted(graph.links()) == sorted(LINKS)
    assert one.to_dict() == solved(LINKS, personalization={"a": 1})


def test_a_pickle_of_large_files_names_them_and_notices_a_change(monkeypatch):
    monkeypatch.setattr("pr_extsort._files.MAX_PICKLED_BYTES", 0)
    pickled = pickle.dumps(pr_extsort.rank(LINKS, work_dir="job"))
    assert b"PRXLINKS" not in pickled
    assert pickle.loads(pickled).to_dict() == solved(LINKS)
    pr_extsort.rank(LINKS, work_dir="job", damping=0.5)
    with pytest.raises(pr_extsort.MismatchError, match="changed since"):
        pickle.loads(pickled)


def test_a_worker_process_returns_results_and_errors():
    with concurrent.futures.ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        finished = pool.submit(pr_extsort.rank, LINKS)
        unfinished = pool.submit(pr_extsort.rank, LINKS, max_iterations=3)
    assert finished.result().to_dict() == solved(LINKS)
    with pytest.warns(pr_extsort.RankWarning, match="not finished"):
        assert len(unfinished.exception().ranking.to_dict()) == 5


def test_closing_removes_temporary_files_and_no_others(folder):
    with pr_extsort.rank(LINKS, temp_dir="scratch") as ranking:
        top = ranking.top(1)
        assert ranking["a"] > 0 and list((folder / "scratch").iterdir())
    assert not list((folder / "scratch").iterdir())
    for use in (lambda: ranking["a"], top.to_dict, ranking.graph.info):
        with pytest.raises(ValueError, match="closed"):
            use()
    assert repr(ranking) == "A closed Ranking"
    pr_extsort.rank(LINKS, work_dir="job").close()
    with pr_extsort.open("job") as ranking:
        assert ranking.to_dict() == solved(LINKS)
        assert ranking.outcome.stop == "Converged"


def test_opening_seed_sets():
    pr_extsort.rank(LINKS, work_dir="job", seed_sets={"one": ["a"], "two": ["e"]})
    assert pr_extsort.open("job").sets() == pr_extsort.Rankings("job").sets() == ["one", "two"]
    assert pr_extsort.open("job", set="two").to_dict() == solved(LINKS, personalization={"e": 1})


def test_saving_to_file_objects(folder):
    ranking = pr_extsort.rank(LINKS)
    ranking.save("expected.tsv")
    expected = (folder / "expected.tsv").read_text()
    binary, text, parquet = io.BytesIO(), io.StringIO(), io.BytesIO()
    ranking.save(binary)
    ranking.save(text)
    ranking.save(parquet, format="parquet")
    with gzip.open("ranks.csv.gz", "wb") as compressed:
        ranking.save(compressed)
    assert binary.getvalue().decode() == text.getvalue() == expected
    assert pyarrow.parquet.read_table(parquet) == ranking.to_arrow()
    assert gzip.decompress((folder / "ranks.csv.gz").read_bytes()).decode() == expected.replace("\t", ",")
    assert sorted(path.name for path in folder.iterdir()) == ["expected.tsv", "fixtures", "ranks.csv.gz", "scratch"]
    with pytest.raises(TypeError, match="binary"):
        ranking.save(io.StringIO(), format="parquet")
    with pytest.raises(TypeError, match="path or a file object"):
        ranking.save(3)


def test_the_output_keywords_of_rank_shape_its_rows():
    ranks = solved(LINKS).expected
    best = sorted(ranks, key=ranks.get, reverse=True)
    ranking = pr_extsort.rank(LINKS, top=2, scale="nodes", degrees=True)
    assert ranking.to_dict() == pytest.approx({id: 5 * ranks[id] for id in best[:2]})
    assert list(ranking.to_pandas()) == ["id", "rank", "in_degree", "out_degree"]
    assert (len(ranking), ranking["e"]) == (2, pytest.approx(5 * ranks["e"]))
    assert list(ranking.bottom(1).to_dict()) == best[-1:]
    assert len(pr_extsort.rank(LINKS, seed_sets={"one": ["a"]}, top=2).to_dict()["one"]) == 2


def test_with_an_output_they_shape_the_file():
    ranking = pr_extsort.rank(LINKS, top=2, output="top.csv")
    assert list(pandas.read_csv("top.csv")["id"]) == list(ranking.top(2).to_dict())
    assert ranking.to_dict() == solved(LINKS)


def test_items_are_pairs_whatever_the_columns():
    nodes = pandas.DataFrame({"id": list("abcde"), "rank": range(5), "set": list("vwxyz")})
    ranking = pr_extsort.rank(LINKS, nodes=nodes, degrees=True, positions=True)
    assert dict(ranking.items()) == solved(LINKS)
    sets = pr_extsort.rank(LINKS, nodes=nodes, seed_sets={"one": ["a"]})
    assert {id: rank for (_, id), rank in sets.items()} == solved(LINKS, personalization={"a": 1})
    with pytest.raises(TypeError, match="no ranks"):
        ranking.graph.nodes().to_dict()


def test_habits_from_dictionaries_are_pointed_to_to_dict():
    ranking = pr_extsort.rank([("a", "b")])
    with pytest.raises(TypeError, match="to_dict"):
        sorted(ranking, key=ranking.get)
    with pytest.raises(AttributeError, match="to_dict"):
        ranking.values()
    ranks = ranking.to_dict()
    assert sorted(ranks, key=ranks.get) == ["a", "b"]


def test_a_column_of_pandas_maps_to_its_ranks():
    ranking = pr_extsort.rank(LINKS)
    column = pandas.Series(["c", "a", "unknown", None])
    pandas.testing.assert_series_equal(column.map(ranking), column.map(ranking.to_dict()))
    assert pandas.Series([2, 1]).map(pr_extsort.rank([(1, 2), (2, 1)])).tolist() == pytest.approx([0.5, 0.5])


def test_compare_takes_tables():
    ranking = pr_extsort.rank([("a", "b"), ("b", "a")])
    other = {"a": 0.25, "b": 0.5, "c": 0.25}
    frame = pandas.DataFrame({"id": list(other), "rank": other.values()})
    for table in (other, pandas.Series(other), frame, frame.set_index("id"), list(other.items())):
        comparison = pr_extsort.compare(ranking, table)
        assert (comparison["only_in_b"], comparison["l1_difference"]) == (1, pytest.approx(0.5))
    assert pr_extsort.compare(frame, ranking.to_polars())["only_in_a"] == 1
    with pytest.raises(ValueError, match='<old>:2: "a" has a rank already'):
        pr_extsort.compare([("a", 0.5), ("a", 0.5)], ranking)
    with pytest.raises(TypeError, match="two rankings"):
        pr_extsort.compare(ranking, None)
