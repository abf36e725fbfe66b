"""Stand-ins for two kinds of published graph: a host graph in shards, and a crawl with URLs as ids."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from isal import igzip
from numpy.typing import NDArray
from pyarrow import csv

Ids = NDArray[np.int64]

TERMINAL_SHARE = 0.76
FARM_SHARE = 0.03
INSIDE_SHARE = 0.15
URL_LINKS_PER_PAGE = 11
TAB_SEPARATED = csv.WriteOptions(include_header=False, delimiter="\t", quoting_style="none", batch_size=1 << 16)


@dataclass(frozen=True)
class HostGraph:
    links: Path
    nodes: Path


def write_shard(path: Path, **columns: object) -> None:
    with igzip.open(path, "wb", compresslevel=2) as shard:
        csv.write_csv(pa.table(columns), shard, TAB_SEPARATED)


def domains(random: np.random.Generator, nodes: int) -> tuple[Ids, Ids, Ids]:
    """Each node's domain, and each domain's first node and size. The sizes follow a power law."""
    sizes = np.minimum(random.random(nodes) ** -0.62, nodes // 40 + 1).astype(np.int64)
    domain_of = np.repeat(np.arange(nodes), sizes)[:nodes]
    sizes = np.bincount(domain_of)
    return domain_of, np.cumsum(sizes) - sizes, sizes


def padded(numbers: Ids, digits: int) -> pa.Array:
    return pc.utf8_lpad(pa.array(numbers).cast(pa.string()), digits, "0")


def hosts(folder: Path, nodes: int, link_shards: int = 16, node_shards: int = 4) -> HostGraph:
    """As Common Crawl publishes it: dense ids in the order of the names, and shards that are each sorted.

    Three in four hosts are terminal, most links go to popular hosts, and closed link farms slow convergence.
    """
    graph = HostGraph(folder / f"hosts-{nodes}-links", folder / f"hosts-{nodes}-nodes")
    if graph.nodes.exists():
        return graph
    random = np.random.default_rng(1)
    domain_of, firsts, sizes = domains(random, nodes)
    is_farm = ((sizes > 2) & (random.random(len(sizes)) < FARM_SHARE))[domain_of]
    degrees = np.minimum(18 * (1 - random.random(nodes)) ** -0.95, nodes // 40 + 1).astype(np.int64)
    degrees = np.where(is_farm, 3, np.where(random.random(nodes) < TERMINAL_SHARE, 0, degrees))
    linking, by_popularity = np.flatnonzero(degrees), random.permutation(nodes).astype(np.uint32)
    shard_of = random.integers(link_shards, size=len(linking), dtype=np.uint16)

    def write_links(shard: int) -> None:
        random, own = np.random.default_rng([1, shard]), linking[shard_of == shard]
        sources = np.repeat(own, degrees[own])
        draws, domain = random.random(len(sources)), domain_of[sources]
        is_inside = is_farm[sources] | (random.random(len(sources)) < INSIDE_SHARE)
        inside = firsts[domain] + (draws * sizes[domain]).astype(np.int64)
        targets = np.where(is_inside, inside, by_popularity[(np.square(draws**2) * nodes).astype(np.int64)])
        links = np.sort((sources << 32 | targets)[sources != targets])
        links = links[np.concatenate([[True], links[1:] != links[:-1]])]
        write_shard(graph.links / f"part-{shard:05}.txt.gz", source=links >> 32, target=links & 0xFFFFFFFF)

    def write_nodes(shard: int) -> None:
        ids = np.arange(nodes * shard // node_shards, nodes * (shard + 1) // node_shards)
        domain, host = padded(domain_of[ids], 9), padded(ids - firsts[domain_of[ids]], 6)
        names = pc.binary_join_element_wise("com.site-", domain, ".h", host, "")
        write_shard(graph.nodes / f"part-{shard:05}.txt.gz", id=ids, name=names)

    with ThreadPoolExecutor(2) as threads:
        graph.links.mkdir(exist_ok=True)
        list(threads.map(write_links, range(link_shards)))
        graph.nodes.mkdir()
        list(threads.map(write_nodes, range(node_shards)))
    return graph


def urls(folder: Path, links: int) -> Path:
    """Links in no order between URLs of about 55 bytes. Sources are drawn evenly, and targets by popularity."""
    path, pages = folder / f"urls-{links}.tsv", links // URL_LINKS_PER_PAGE
    if path.exists():
        return path
    random = np.random.default_rng(1)
    site, page = padded(domains(random, pages)[0] // 50, 6), padded(random.permutation(pages), 9)
    names = pc.binary_join_element_wise("https://www.site-", site, ".example/articles/", page, ".html", "")
    by_popularity, unfinished = random.permutation(pages), path.with_suffix(".part")
    with pa.output_stream(unfinished) as text:
        for start in range(0, links, 1 << 21):
            count = min(1 << 21, links - start)
            targets = by_popularity[(random.random(count) ** 4 * pages).astype(np.int64)]
            table = pa.table({"source": names.take(random.integers(pages, size=count)), "target": names.take(targets)})
            csv.write_csv(table, text, TAB_SEPARATED)
    return unfinished.rename(path)
