"""Names as each system spells them, and what the system tells of itself."""

import re
import shutil

import networkx as nx

from program import assert_ranks_of, parse_ranks


def spelled(program, path):
    return path.replace("/", "\\") if program.is_for_windows else path


def test_blanks_accents_and_backslashes(tested, web):
    (tested.folder / "mes données/été 図").mkdir(parents=True)
    shutil.move(tested.folder / "web.tsv", tested.folder / "mes données/été 図/le réseau.tsv")
    names = ["mes données/été 図/le réseau.tsv", "mes données/tâche/", "mes données/rangs ü.tsv", "mes données"]
    links, job, output, scratch = (spelled(tested, name) for name in names)
    tested.run("rank", links, "--work-dir", job, "--output", output, "--temp-dir", scratch)
    assert_ranks_of(web, parse_ranks((tested.folder / names[2]).read_text("utf-8")))


def test_the_program_expands_wildcards(tested):
    (tested.folder / "parts").mkdir()
    for name, link in {"a.csv": "1,2", "b.csv": "2,3", "c.txt": "3,4"}.items():
        (tested.folder / "parts" / name).write_text(link)
    assert_ranks_of(nx.DiGraph([(1, 2), (2, 3)]), tested.ranks(spelled(tested, "parts/*.csv")))


def test_an_input_is_not_replaced_under_another_name(tested, web):
    before = (tested.folder / "web.tsv").read_bytes()
    name = ".\\WEB.TSV" if tested.is_for_windows else "./web.tsv"
    assert "would replace" in tested.run("rank", "web.tsv", "--output", name, status=2)
    assert (tested.folder / "web.tsv").read_bytes() == before


def test_the_null_device_takes_an_output(tested, web):
    assert tested.run("rank", "web.tsv", "--output", "NUL" if tested.is_for_windows else "/dev/null") == ""
    assert [path.name for path in tested.folder.iterdir()] == ["web.tsv"]


def test_the_memory_comes_from_the_system(tested, web):
    with tested.start("rank", "web.tsv", "--memory", "9000GiB") as job:
        assert re.search(r"this machine allows \S+ [GM]iB", job.communicate()[1].decode())


def test_the_free_disk_comes_from_the_system(tested):
    nodes = 10**12
    (tested.folder / "g.mtx").write_text(f"%%MatrixMarket matrix coordinate pattern general\n{nodes} {nodes} 0\n")
    assert re.search(r"\d [GM]iB", tested.run("rank", "g.mtx", status=1))
