"""Work folders, locks, replaced files and interruptions."""

import json
import os
import signal

import pytest

from program import assert_ranks_of, parse_ranks, wait_for

FILES = ["--links", "L.bin", "--ranks", "I.bin"]


def hidden_files(folder):
    return list(folder.rglob(".*"))


def start_endless_job(tested):
    """Returns once the job has saved a pass."""
    tested.run("build", "web.tsv", "--links", "L.bin")
    job = tested.start("iterate", *FILES, "--iterations", 10**9, "--checkpoint-every", 0, "--quiet")
    wait_for(tested.folder / "I.bin", job)
    return job


def assert_goes_on(tested):
    """Two more passes give the bits of a job that was never interrupted."""
    passes = json.loads(tested.run("info", "I.bin", "--json"))["passes"] + 2
    tested.run("iterate", *FILES, "--iterations", passes, "--steps", 2)
    assert json.loads(tested.run("info", "I.bin", "--json"))["passes"] == passes
    assert parse_ranks(tested.run("export", *FILES)) == tested.ranks("web.tsv", "--iterations", passes)
    assert hidden_files(tested.folder) == []


def test_a_work_folder_is_paused_resumed_and_reused(tested, web):
    job = ["web.tsv", "--work-dir", "job"]
    tested.run("rank", *job, "--steps", 2)
    built = (tested.folder / "job/L.bin").stat().st_mtime_ns
    # The resumed job has its rank file open when it replaces it.
    assert_ranks_of(web, tested.ranks(*job, "--checkpoint-every", 0))
    assert_ranks_of(web, tested.ranks(*job, "--damping", 0.5, "--restart"), alpha=0.5)
    tested.run("verify", "--work-dir", "job")
    assert (tested.folder / "job/L.bin").stat().st_mtime_ns == built
    assert hidden_files(tested.folder) == []


def test_an_update_starts_a_new_work_folder(tested, web):
    link = ("https://example.org/", "https://example.org/new")
    (tested.folder / "new.tsv").write_text("\t".join(link))
    tested.run("rank", "web.tsv", "--work-dir", "old")
    tested.run("update", "--work-dir", "old", "--add", "new.tsv", "--output", "new/L.bin")
    tested.run("iterate", "--work-dir", "new")
    web.add_edge(*link)
    assert_ranks_of(web, parse_ranks(tested.run("export", "--work-dir", "new")))


def test_a_file_that_another_job_reads_is_replaced(tested, web):
    with start_endless_job(tested) as job:
        try:
            (tested.folder / "pair.txt").write_text("1 2\n")
            tested.run("build", "pair.txt", "--links", "L.bin")
            assert json.loads(tested.run("info", "L.bin", "--json"))["links"] == 1
            assert job.poll() is None
        finally:
            job.kill()


def test_a_second_writer_is_refused_until_the_first_is_killed(tested, web):
    with start_endless_job(tested) as job:
        try:
            assert "another process" in tested.run("iterate", *FILES, status=1)
        finally:
            job.kill()
    assert hidden_files(tested.folder) != []
    assert_goes_on(tested)


@pytest.mark.skipif(os.name == "nt", reason="Windows would send Ctrl-C to the tests too")
def test_ctrl_c_keeps_the_last_whole_pass(tested, web):
    with start_endless_job(tested) as job:
        try:
            job.send_signal(signal.SIGINT)
            assert job.wait(60) == 130
        finally:
            job.kill()
        assert "is saved" in job.stderr.read().decode()
    assert hidden_files(tested.folder) == []
    assert_goes_on(tested)


def test_a_killed_build_goes_on(tested, native):
    native.run("generate", "--scale", 14, "--output", "g.tsv")
    build = ["build", "g.tsv", "--links", "L.bin"]
    with tested.start(*build) as job:
        wait_for(tested.folder / ".L.bin.pr-extsort-work/keep", job)
        job.kill()
    tested.run(*build)
    native.run("build", "g.tsv", "--links", "whole.bin")
    assert (tested.folder / "L.bin").read_bytes() == (tested.folder / "whole.bin").read_bytes()
    assert hidden_files(tested.folder) == []
