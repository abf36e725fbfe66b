"""The benchmarks. docs/performance.md describes the method; run nothing else beside them."""

import argparse
import subprocess
from pathlib import Path

import cluster
import comparison
import datasets
import frames
import hubs
import limits
import out_of_core
import reuse
import side_by_side
import spark_sql
import web

ROOT = Path(__file__).resolve().parents[2]

PARTS = {
    "peers": comparison.peers_part,
    "builds": side_by_side.builds_part,
    "passes": side_by_side.passes_part,
    "static": side_by_side.static_part,
    "out-of-core": out_of_core.out_of_core_part,
    "hubs": hubs.hubs_part,
    "engines": comparison.engines_part,
    "sets": reuse.sets_part,
    "updates": reuse.updates_part,
    "frames": frames.frames_part,
    "weights": limits.weights_part,
    "memory": limits.memory_part,
    "scaling": limits.scaling_part,
    "large": limits.large_part,
    "web": web.web_part,
    "kills": web.kills_part,
    "wiki": datasets.wiki_part,
    "works": datasets.works_part,
    "host-names": datasets.host_names_part,
    "cluster": cluster.cluster_part,
    "spark-sql": spark_sql.sql_part,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="for the graphs: about 40 GB, and 60 GB for 'large' or 'web'")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=["peers"])
    parser.add_argument("--graphs", nargs="+", default=["rmat", "uniform"], help="these, hosts, or a crawl's path")
    parser.add_argument("--scale", type=int, default=24, help="of the generated graphs")
    parser.add_argument("--hosts", type=int, default=110_000_000, help="of the stand-in, for the part 'web'")
    parser.add_argument("--size", type=float, default=1.0, help="of the stand-ins; 1 is full")
    parser.add_argument("--rounds", type=int, default=3, help="of our own runs")
    parser.add_argument("--program", type=Path, help="pr-extsort; the default is a release build of this checkout")
    parser.add_argument("--bare-sort", type=Path, help="a build of bare_sort.rs; the default is to make one")
    parser.add_argument("--earlier", type=Path, help="an earlier release of pr-extsort, for 'passes' and 'sets'")
    parser.add_argument("--static", type=Path, help="the static binary of a release, for the part 'static'")
    parser.add_argument("--pcpm", type=Path, help="PCPM's program pr")
    parser.add_argument("--gap", type=Path, help="GAP's program pr_spmv")
    parser.add_argument("--gridgraph", type=Path, help="the folder of GridGraph's preprocess and pagerank")
    parser.add_argument("--lumos", type=Path, help="the same folder of Lumos")
    parser.add_argument("--webgraph", type=Path, help="the folder of webgraph-cli's programs")
    parser.add_argument("--webgraph-passes", type=int, default=1000, help="stop it after this many")
    parser.add_argument("--no-networkit", action="store_true")
    options = parser.parse_args()
    options.root = ROOT
    if options.program is None:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
        options.program = ROOT / "target/release/pr-extsort"
    options.folder.mkdir(parents=True, exist_ok=True)
    for part in options.parts:
        PARTS[part](options)


if __name__ == "__main__":
    main()
