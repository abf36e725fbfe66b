"""Stand-ins for Wikipedia, OpenAlex and Common Crawl, each timed against its yardstick.

The data is generated. It has the layout and roughly the proportions of the real files, and none of their content.
`--size 1` gives the sizes of the targets.
"""

import json
import shutil
import statistics
import sys
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip

import shapes
from measure import THREADS, Run, mebibytes, print_table, run
from side_by_side import HOSTS

WIKI_LINKS = 300_000_000
WORKS_BYTES = 10_000_000_000


ROWS_PER_INSERT = 40_000
WORKS_PER_BLOCK = 500
WORKS_SHARDS = 32

UNNEST = """
import sys, duckdb
folder, output, threads = sys.argv[1:]
duckdb.sql(f"SET threads = {threads}; SET memory_limit = '1GiB'; SET preserve_insertion_order = false")
duckdb.sql(f'''
    COPY (
        SELECT id, unnest(referenced_works) AS target
        FROM read_json('{folder}/*/*.gz', format = 'newline_delimited', hive_partitioning = false,
                       columns = {{id: 'VARCHAR', referenced_works: 'VARCHAR[]'}})
    ) TO '{output}' (FORMAT parquet)''')
"""


def joined(*parts: object) -> pa.Array:
    """Joins text and arrays of numbers, row by row."""
    texts = [pa.array(part).cast(pa.string()) if isinstance(part, np.ndarray) else part for part in parts]
    return pc.binary_join_element_wise(*texts, "")


def ranges(count: int) -> Iterator[shapes.Ids]:
    for start in range(0, count, ROWS_PER_INSERT):
        yield np.arange(start, min(start + ROWS_PER_INSERT, count))


def write_dump(folder: Path, table: str, columns: str, inserts: Iterable[pa.Array]) -> None:
    definitions = ",\n".join(f"  `{name}` varbinary(255)" for name in columns.split())
    with igzip.open(folder / f"xxwiki-20260101-{table}.sql.gz", "wb", compresslevel=2) as dump:
        dump.write(f"-- MySQL dump 10.19\nCREATE TABLE `{table}` (\n{definitions}\n);\n".encode())
        for rows in inserts:
            values = pc.binary_join(pa.ListArray.from_arrays([0, len(rows)], rows), "),(")[0].as_py()
            dump.write(f"INSERT INTO `{table}` VALUES ({values});\n".encode())


def wiki(parent: Path, links: int) -> Path:
    """Has a page for every 25 links and a link target for every 16, much as the English Wikipedia has.

    Three in ten pages are in namespace 0, and of those two in three are redirects. Most links join articles.
    """
    folder = parent / f"wiki-{links}"
    if folder.exists():
        return folder
    draft = folder.with_suffix(".part")
    draft.mkdir(exist_ok=True)
    random = np.random.default_rng(1)
    pages, targets = links // 250 * 10, links // 16

    def titles(numbers: shapes.Ids) -> pa.Array:
        """Page numbers that end in 0 are articles, and those that end in 1 or 2 are redirects."""
        namespaces = np.where(numbers % 10 < 3, 0, numbers % 10 - 2)
        scrambled = numbers * 2654435761 % (1 << 32)
        return joined(namespaces, ",'", scrambled % 997, "_in_the_history_of_", scrambled, "'")

    def page_rows(numbers: shapes.Ids) -> pa.Array:
        is_redirect = np.isin(numbers % 10, (1, 2)).astype(np.int64)
        noise = [random.integers(1 << 40, size=len(numbers)) for _ in range(2)]
        rest = (",0,0.", noise[0], ",'20260101000000','20260101000000',", noise[1] >> 10, ",4711,'wikitext',NULL")
        return joined(numbers + 1, ",", titles(numbers), ",", is_redirect, *rest)

    def redirect_rows(numbers: shapes.Ids) -> pa.Array:
        own = numbers[np.isin(numbers % 10, (1, 2))]
        return joined(own + 1, ",", titles(random.integers(pages // 10, size=len(own)) * 10), ",'',''")

    def link_rows(numbers: shapes.Ids) -> pa.Array:
        """The rows come in order of their targets, and popular targets have most of them."""
        count = len(numbers)
        popular = ((numbers / links) ** 3 * targets).astype(np.int64)
        to = np.sort(np.where(random.random(count) < 0.7, popular // 10 * 10, popular))
        sources = random.integers(pages, size=count)
        sources = np.where(random.random(count) < 0.6, sources // 10 * 10, sources)
        return joined(sources + 1, ",", np.where(sources % 10 < 3, 0, sources % 10 - 2), ",", to + 1)

    page_columns = (
        "page_id page_namespace page_title page_is_redirect page_is_new page_random page_touched "
        "page_links_updated page_latest page_len page_content_model page_lang"
    )
    write_dump(draft, "page", page_columns, map(page_rows, ranges(pages)))
    redirect_columns = "rd_from rd_namespace rd_title rd_interwiki rd_fragment"
    write_dump(draft, "redirect", redirect_columns, map(redirect_rows, ranges(pages)))
    target_rows = (joined(numbers + 1, ",", titles(numbers)) for numbers in ranges(targets))
    write_dump(draft, "linktarget", "lt_id lt_namespace lt_title", target_rows)
    write_dump(draft, "pagelinks", "pl_from pl_from_namespace pl_target_id", map(link_rows, ranges(links)))
    return draft.rename(folder)


def works(parent: Path, size: int) -> Path:
    """`size` bytes of JSON Lines before compression. A work has an inverted abstract and about 20 references."""
    folder = parent / f"works-{size}"
    if folder.exists():
        return folder
    draft = folder.with_suffix(".part")
    random = np.random.default_rng(1)
    letters = np.array(list("etaoinshrdlucmfwypvbgk"))
    words = ["".join(random.choice(letters, 3 + number % 8)) for number in range(50_000)]

    def other_fields() -> str:
        abstract: dict[str, list[int]] = {}
        for place, draw in enumerate(random.random(180) ** 4):
            abstract.setdefault(words[int(draw * len(words))], []).append(place)
        authors = [{"author": {"id": f"https://openalex.org/A{random.integers(1 << 32)}"}} for _ in range(4)]
        fields = {"title": " ".join(list(abstract)[:9]), "authorships": authors, "abstract_inverted_index": abstract}
        return json.dumps(fields | {"publication_year": int(random.integers(1990, 2026))})[1:-1]

    # Texts recur, but too far apart for gzip to notice.
    texts = [other_fields() for _ in range(WORKS_PER_BLOCK)]
    count = size // (sum(map(len, texts)) // len(texts) + 800)
    for shard, numbers in enumerate(np.array_split(np.arange(count), WORKS_SHARDS)):
        path = draft / f"updated_date=2026-01-{shard // 2 + 1:02}" / f"part_{shard % 2:04}.gz"
        path.parent.mkdir(parents=True, exist_ok=True)
        with igzip.open(path, "wb", compresslevel=2) as file:
            for number in numbers.tolist():
                cited = (random.random(number % 41) ** 2 * count).astype(np.int64).tolist()
                references = ", ".join(f'"https://openalex.org/W{10**9 + other}"' for other in cited)
                own = f'"id": "https://openalex.org/W{10**9 + number}"'
                file.write(f'{{{own}, {texts[number % len(texts)]}, "referenced_works": [{references}]}}\n'.encode())
    return draft.rename(folder)


def compare(options: Namespace, work: str, ours: Callable[[], Run], yardstick: Callable[[], Run], limit: float) -> None:
    """Runs the two in turn. The target is met if our median time is at most `limit` times the yardstick's."""
    rounds = [(ours(), yardstick()) for _ in range(options.rounds)]
    own, other = (statistics.median(run.seconds for run in runs) for runs in zip(*rounds, strict=True))
    peak = max(run.peak_bytes for run, _ in rounds)
    print(rounds[-1][0].output)
    row = [own, other, own / other, limit, "met" if own / other <= limit else "missed", mebibytes(peak)]
    print_table(work, ["our seconds", "the yardstick's", "ratio", "target", "verdict", "our peak MiB"], [row])


def ranked(options: Namespace, *arguments: object) -> Run:
    output = options.folder / "ranks.parquet"
    return run(options.program, "rank", *arguments, "--memory", "1GiB", "--threads", THREADS, "--output", output)


def wiki_part(options: Namespace) -> None:
    folder = wiki(options.folder, int(WIKI_LINKS * options.size))
    compare(
        options,
        "A stand-in wiki, from gzip SQL to titled ranks, against zcat",
        lambda: ranked(options, folder),
        lambda: run("sh", "-c", 'zcat "$0"/*.gz > /dev/null', folder),
        limit=2.0,
    )


def works_part(options: Namespace) -> None:
    folder = works(options.folder, int(WORKS_BYTES * options.size))
    compare(
        options,
        "Stand-in works, from gzip JSON Lines to ranks, against DuckDB's unnesting",
        lambda: ranked(options, folder, "--source", "id", "--target", "referenced_works"),
        lambda: run(sys.executable, "-c", UNNEST, folder, options.folder / "unnested.parquet", THREADS),
        limit=1.0,
    )


def host_names_part(options: Namespace) -> None:
    graph = shapes.hosts(options.folder, int(HOSTS * options.size))
    job = options.folder / "job"

    def build(*more: str) -> Run:
        shutil.rmtree(job, ignore_errors=True)
        nodes = ["--nodes", graph.nodes, "--node-columns", "id,host", "--reverse-host", "host"]
        resources = ["--memory", "1GiB", "--threads", THREADS]
        return run(options.program, "build", graph.links, *nodes, *more, *resources, "--work-dir", job)

    work = "A stand-in host graph, built with --id-from host against without"
    compare(options, work, lambda: build("--id-from", "host"), build, limit=1.5)
    shutil.rmtree(job)
