"""Signals, threads, warnings, exceptions and scratch files."""

import gc
import itertools
import os
import signal
import subprocess
import sys
import threading

import numpy
import pytest

import pr_extsort

# Without damping, the rank goes round this ring for ever.
RING = numpy.column_stack([numpy.arange(100_000), numpy.roll(numpy.arange(100_000), 1)])
ENDLESS = {"damping": 1, "start": {0: 1.0}, "max_iterations": 10**9}


def test_ctrl_c_saves_the_passes(folder):
    """The thread that sends the signal needs the GIL, so this also shows that the call releases it."""

    def interrupt():
        while not (folder / "job/I.bin").exists():
            threading.Event().wait(0.01)
        os.kill(os.getpid(), signal.SIGINT)

    threading.Thread(target=interrupt, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        pr_extsort.rank(RING, work_dir="job", checkpoint_every="100ms", **ENDLESS)
    assert sorted(path.name for path in (folder / "job").iterdir()) == ["I.bin", "L.bin"]
    assert pr_extsort.iterate("job/L.bin", "job/I.bin", steps=1).outcome.passes > 1


def test_an_exception_in_the_rows_is_never_the_end_of_them(folder):
    def rows():
        yield from zip(range(50_000), itertools.count(1))
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        pr_extsort.build(rows(), "L.bin")
    assert sorted(path.name for path in folder.iterdir()) == ["fixtures", "scratch"]


def test_rows_are_produced_on_the_calling_thread():
    threads = set()
    pr_extsort.rank((threads.add(threading.get_ident()) or number, number + 1) for number in range(50_000))
    assert threads == {threading.get_ident()}


def test_nothing_is_left_behind(folder):
    def caught_signals():
        with open("/proc/self/status") as status:
            mask = next(int(line.split()[1], 16) for line in status if line.startswith("SigCgt"))
        return [number for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP) if mask >> (number - 1) & 1]

    top = pr_extsort.rank(RING, temp_dir="scratch").top(3)
    gc.collect()
    assert len(list(top)) == 3 and caught_signals() == [signal.SIGINT]
    del top
    gc.collect()
    assert not list((folder / "scratch").iterdir())


def test_warnings_point_at_the_caller(capfd):
    with pytest.warns(pr_extsort.RankWarning, match="too loose") as warnings:
        pr_extsort.rank([(1, 2), (2, 3)], tolerance=8)
    assert warnings[0].filename == __file__ and capfd.readouterr() == ("", "")


def test_progress_and_notes(capsys, monkeypatch):
    monkeypatch.setattr("pr_extsort._progress.PATIENCE_SECONDS", 0)
    pr_extsort.rank(RING, quiet=False, damping=1, iterations=1000)
    shown = capsys.readouterr().err
    assert "100,000 nodes" in shown and " of 1000 [" in shown


@pytest.mark.parametrize(
    ("links", "options", "exception", "words"),
    [
        ("missing.tsv", {}, OSError, "missing.tsv"),
        ([(1, 2)], {"damping": 2}, ValueError, "from 0 to 1"),
        ([(1, 2)], {"dampnig": 0.5}, ValueError, "damping"),
        ([(1, 2)], {"seed": 3}, KeyError, "no node"),
        ([(1, 2, -1)], {}, ValueError, "negative"),
        ({1: 2}, {}, TypeError, "mapping"),
    ],
)
def test_exceptions(links, options, exception, words):
    with pytest.raises(exception, match=words):
        pr_extsort.rank(links, **options)


def test_the_progress_callback_hears_of_every_pass_on_the_calling_thread():
    heard = []
    threads = set()

    def listen(progress):
        heard.append(progress)
        threads.add(threading.get_ident())

    ranking = pr_extsort.rank([(1, 2), (2, 3), (3, 1), (1, 3)], iterations=5, progress=listen)
    assert {progress.passes for progress in heard} == {0, 1, 2, 3, 4, 5}
    assert heard[-1].change == ranking.outcome.change
    assert any("reading" in progress.stage for progress in heard)
    assert threads == {threading.get_ident()}


def test_an_exception_in_the_progress_callback_stops_the_job_and_saves_it():
    def stop(progress):
        if progress.passes >= 3:
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        pr_extsort.rank(RING, work_dir="job", progress=stop, **ENDLESS)
    assert pr_extsort.open("job").outcome.passes >= 3


def test_temporary_files_go_when_the_interpreter_exits(folder):
    script = "import pr_extsort; cycle = [pr_extsort.rank([(1, 2)], temp_dir='scratch')]; cycle.append(cycle)"
    subprocess.run([sys.executable, "-c", script], check=True)
    assert not list((folder / "scratch").iterdir())


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_child_leaves_the_files_of_its_parent():
    ranking = pr_extsort.rank([(1, 2)])
    child = os.fork()
    if child == 0:
        ranking.close()
        os._exit(0)
    os.waitpid(child, 0)
    assert ranking.path.exists()


def test_a_path_need_not_be_utf8():
    name = os.fsdecode(b"links-\xff.txt")
    with open(name, "w") as file:
        file.write("a b\nb a\n")
    assert pr_extsort.rank(name, work_dir=name + ".job").to_dict() == {"a": 0.5, "b": 0.5}


def test_progress_true_shows_the_notes_outside_a_terminal(capsys):
    pr_extsort.rank([("a", "b")])
    assert capsys.readouterr().err == ""
    pr_extsort.rank([("a", "b")], progress=True)
    assert "the graph has 2 nodes" in capsys.readouterr().err
