"""Work folders, link files and outputs in S3, against moto on loopback."""

import io
import os
import pickle
from pathlib import Path

import boto3
import polars
import pytest
from moto.server import ThreadedMotoServer

import pr_extsort
from conftest import solved

LINKS = [(number, (number * number + 1) % 300) for number in range(300)]


@pytest.fixture
def client(monkeypatch, folder):
    server = ThreadedMotoServer("127.0.0.1", 0, verbose=False)
    server.start()
    for name in [name for name in os.environ if name.startswith("AWS_")]:
        monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(folder))
    monkeypatch.setenv("no_proxy", "*")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://{}:{}".format(*server.get_host_and_port()))
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "NAMEOFKEY")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "SECRETOFKEY")
    client = boto3.session.Session().client("s3", region_name="us-east-1")
    client.create_bucket(Bucket="jobs")
    yield client
    server.stop()


def test_a_remote_work_folder_is_ranked_opened_and_cleaned(client, folder):
    Path("links.txt").write_text("".join(f"{source} {target}\n" for source, target in LINKS))
    first = pr_extsort.rank("links.txt", work_dir="s3://jobs/a b")
    assert first.to_dict() == solved(LINKS)
    with pytest.warns(pr_extsort.RankWarning, match="earlier-1"):
        pr_extsort.rank("links.txt", work_dir="s3://jobs/a b", damping=0.5)
    assert pickle.loads(pickle.dumps(first)).to_dict() == solved(LINKS)

    # pathlib drops one of the two slashes.
    for address in ["s3://jobs/a b", Path("s3://jobs/a b")]:
        for ranking in [pr_extsort.open(address), pr_extsort.Ranking(address), pr_extsort.iterate(address)]:
            assert ranking.to_dict() == solved(LINKS, alpha=0.5)
    assert len(pr_extsort.clean("s3://jobs/a b", all=True)) == 2
    keys = [entry["Key"] for entry in client.list_objects_v2(Bucket="jobs", Prefix="a b/")["Contents"]]
    assert keys == ["a b/.pr-extsort/manifest"]
    assert not (folder / "s3:").exists()
    with pytest.raises(pr_extsort.DiskError, match="no work folder"):
        pr_extsort.open("s3://jobs/a b")


def test_outputs_are_ordinary_objects_and_link_files_copy_to_the_local_bytes(client):
    graph = pr_extsort.build("fixtures/web.tsv", "s3://jobs/named/web.links")
    ranking = pr_extsort.iterate(graph, "s3://jobs/named/web.ranks")
    ranking.save("s3://jobs/ranks.parquet")
    saved = polars.read_parquet(io.BytesIO(client.get_object(Bucket="jobs", Key="ranks.parquet")["Body"].read()))
    assert saved.equals(pr_extsort.rank("fixtures/web.tsv").to_polars())

    pr_extsort.copy("s3://jobs/named/web.links", "copied.links")
    pr_extsort.build("fixtures/web.tsv", "local.links")
    assert Path("copied.links").read_bytes() == Path("local.links").read_bytes()
