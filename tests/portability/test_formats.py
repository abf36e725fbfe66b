"""One graph in every format, codec and container."""

import bz2
import gzip
import io
import json
import lzma
import tarfile
import zipfile

import networkx as nx
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import csv

from program import FIXTURES, assert_ranks_of

NODES = range(1, 41)
LINKS = sorted({(node, node * step % 40 + 1) for node in NODES[:-3] for step in (3, 7, 11)} | {(1, 40), (2, 39)})
GRAPH = nx.DiGraph(LINKS)
TABLE = pa.Table.from_pylist([{"source": source, "target": target} for source, target in LINKS])


def lines(pattern, head=""):
    return (head + "".join(pattern.format(*link) + "\n" for link in LINKS)).encode()


def written(write):
    buffer = io.BytesIO()
    write(buffer)
    return buffer.getvalue()


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def write_tar(buffer):
    # The comments take the file past what is read to recognise it.
    content = lines("{} {}", "# a comment\n" * 20_000)
    with tarfile.open(fileobj=buffer, mode="w") as archive:
        member = tarfile.TarInfo("graph/links.txt")
        member.size = len(content)
        archive.addfile(member, io.BytesIO(content))


def write_arrow(buffer, codec):
    with pa.ipc.new_file(buffer, TABLE.schema, options=pa.ipc.IpcWriteOptions(compression=codec)) as writer:
        writer.write_table(TABLE)


def workbook():
    office = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"

    def relation(kind, target):
        return f'<Relationships><Relationship Id="r" Type="{office}/{kind}" Target="{target}"/></Relationships>'

    rows = lines("<row><c><v>{}</v></c><c><v>{}</v></c></row>").decode()
    sheets = '<sheets><sheet name="a" sheetId="1" r:id="r"/></sheets>'
    return zipped(
        {
            "[Content_Types].xml": "<Types/>",
            "_rels/.rels": relation("officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{office}">{sheets}</workbook>',
            "xl/_rels/workbook.xml.rels": relation("worksheet", "worksheets/sheet1.xml"),
            "xl/worksheets/sheet1.xml": f"<worksheet><sheetData>{rows}</sheetData></worksheet>",
        }
    )


CSV = lines("{},{}", "source,target\n")
FILES = {
    "crlf.csv": CSV.replace(b"\n", b"\r\n"),
    "utf-16.csv": CSV.decode().encode("utf-16"),
    "g.csv.gz": gzip.compress(CSV),
    "g.csv.bz2": bz2.compress(CSV),
    "g.csv.xz": lzma.compress(CSV),
    "g.csv.zst": pa.compress(CSV, "zstd", asbytes=True),
    "g.zip": zipped({"graph/links.csv": CSV}),
    "g.tar": written(write_tar),
    "g.xlsx": workbook(),
    "g.jsonl": lines('{{"source": {}, "target": {}}}'),
    "g.json": json.dumps(nx.node_link_data(GRAPH, edges="links")).encode(),
    "g.sql": lines("INSERT INTO `l` VALUES ({},{});", "CREATE TABLE `l` (`source` int, `target` int);\n"),
    "g.adjlist": "\n".join(nx.generate_adjlist(GRAPH)).encode(),
    "g.mtx": lines("{} {}", f"%%MatrixMarket matrix coordinate pattern general\n40 40 {len(LINKS)}\n"),
    "g.gr": lines("a {} {} 1", f"p sp 40 {len(LINKS)}\n"),
    "g.net": lines("{} {}", "*Vertices 40\n*Arcs\n"),
    "g.graphml": written(lambda buffer: nx.write_graphml(GRAPH, buffer)),
    "g.gexf": written(lambda buffer: nx.write_gexf(GRAPH, buffer)),
    "g.gml": lines("edge [ source {} target {} ]", "graph [ directed 1\n") + b"]\n",
}
for codec in ("snappy", "gzip", "brotli", "lz4", "zstd"):
    FILES[f"{codec}.parquet"] = written(lambda buffer, codec=codec: pq.write_table(TABLE, buffer, compression=codec))
for codec in ("lz4", "zstd"):
    FILES[f"{codec}.arrow"] = written(lambda buffer, codec=codec: write_arrow(buffer, codec))


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_recognised_and_ranked(tested, name):
    (tested.folder / name).write_bytes(FILES[name])
    assert_ranks_of(GRAPH, tested.ranks(name))


@pytest.mark.parametrize("name", ["g.csv.gz", "zstd.parquet", "g.zip"])
def test_standard_input_keeps_its_bytes(tested, name):
    assert_ranks_of(GRAPH, tested.ranks("-", stdin=FILES[name]))


@pytest.mark.parametrize("bits", [32, 64])
def test_binary_pairs(tested, bits):
    np.array(LINKS, f"<u{bits // 8}").tofile(tested.folder / "pairs")
    assert_ranks_of(GRAPH, tested.ranks("pairs", "--input-format", f"u{bits}"))


@pytest.mark.parametrize("name", ["g.nt", "g.ttl"])
def test_rdf(tested, name):
    (tested.folder / name).write_bytes(lines("<urn:{}> <urn:cites> <urn:{}> ."))
    assert_ranks_of(nx.relabel_nodes(GRAPH, "urn:{}".format), tested.ranks(name))


def test_metis(tested):
    (tested.folder / "g.metis").write_text("4 3\n2\n1 3\n2 4\n3\n")
    assert_ranks_of(nx.path_graph([1, 2, 3, 4]), tested.ranks("g.metis"))


def test_webgraph(tested):
    # In gamma codes, node 0 has one link, to node 1. Node 1 has none.
    (tested.folder / "g.graph").write_bytes(bytes([0b010_011_1_0]))
    properties = "nodes=2\narcs=1\nwindowsize=0\nminintervallength=0\ncompressionflags=RESIDUALS_GAMMA\nversion=0\n"
    (tested.folder / "g.properties").write_text(f"graphclass=it.unimi.dsi.webgraph.BVGraph\nzetak=3\n{properties}")
    assert_ranks_of(nx.DiGraph([(0, 1)]), tested.ranks("g.graph"))


def test_a_wiki_in_a_folder(tested, native):
    assert tested.ranks(FIXTURES / "wiki") == native.ranks(FIXTURES / "wiki") != {}


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow", "out.csv", "out.csv.gz", "out.csv.zst"])
def test_an_output_is_read_by_pyarrow(tested, web, name):
    tested.run("rank", "web.tsv", "--output", name)
    readers = {"out.parquet": pq.read_table, "out.arrow": lambda path: pa.ipc.open_file(path).read_all()}
    table = readers.get(name, csv.read_csv)(str(tested.folder / name)).to_pydict()
    assert_ranks_of(web, dict(zip(table["id"], table["rank"], strict=True)))
