"""The keywords of each job. Do not edit: src/cli/python_options.rs makes this file from the Rust options."""

# fmt: off
# ruff: noqa: E501, F401, I001, UP037

from collections.abc import Iterable
from typing import Annotated, Literal, TypedDict

from ._types import Column, Condition, Duration, Id, Link, Option, Path, Setting, Size, Table


class LinkOptions(TypedDict, total=False):
    input_format: Annotated["Literal['edges', 'adjlist', 'mtx', 'parquet', 'u32', 'u64', 'json', 'arrow', 'xlsx', 'bv', 'metis', 'dimacs', 'pajek', 'graphml', 'gexf', 'gml', 'ntriples', 'turtle', 'mysql'] | None", Option("choice", "Input", "The format, where it is not detected; binary pairs never are", choices=[["edges","Delimited text, one link a row"],["adjlist","Text with a node and then its targets on each line"],["mtx","A Matrix Market coordinate matrix"],["parquet","A Parquet table, one link a row"],["u32","Pairs of little-endian 32-bit ids"],["u64","Pairs of little-endian 64-bit ids"],["json","JSON Lines, or JSON as records, pairs or a node-link graph"],["arrow","An Arrow IPC or Feather table, one link a row"],["xlsx","A sheet of an Excel workbook, one link a row"],["bv","A WebGraph BV .graph file, with its .properties file beside it"],["metis","A METIS graph"],["dimacs","A DIMACS graph"],["pajek","A Pajek network"],["graphml","GraphML"],["gexf","GEXF"],["gml","GML"],["ntriples","RDF as N-Triples or N-Quads"],["turtle","RDF as Turtle"],["mysql","A table of an SQL dump by MySQL or MariaDB"]])]
    delimiter: Annotated["str | None", Option("str", "Input", "The separator: tab, comma, semicolon, pipe, space, or one character")]
    escape: Annotated["Literal['doubled', 'backslash'] | None", Option("choice", "Input", "How a quote is written inside a quoted field", choices=[["doubled","As two quotes, as most programs do"],["backslash","After a backslash, and a backslash as two, as Spark does"]])]
    sheet: Annotated["str | int | None", Option("Sheet", "Input", "The sheet of a workbook, the table of an SQL dump, or the list in a JSON object that holds the links")]
    encoding: Annotated["str | None", Option("str", "Input", "The text encoding, such as utf-8, utf-16le or latin1")]
    header: Annotated["bool | None", Option("Switch", "Input", "The first row names the columns")]
    source: Annotated["Column | None", Option("Column", "Input", "The column of sources: a name, or a number from 1")]
    target: Annotated["Column | None", Option("Column", "Input", "The column of targets")]
    weight: Annotated["Column | None", Option("Column", "Input", "The column of weights")]
    where: Annotated["Condition | Iterable[Condition] | None", Option("Condition", "Input", "Keep only the rows with this value; also != < <= > >=, and ~ or !~ for a regular expression; repeatable", is_list=True)]
    link_attributes: Annotated["Column | Iterable[Column] | None", Option("Column", "Input", "Link columns to keep for `node` and `export`", is_list=True, separator=",")]
    split: Annotated["str | None", Option("str", "Input", "Cells list several ids with this between them, such as ';' or space; none keeps each cell whole")]
    prefixes: Annotated["str | tuple[str, str] | list[str] | None", Option("Pair", "Input", "Put A before each source and B before each target, where they number different things")]
    ignore_case: Annotated["bool | None", Option("Flag", "Input", "Put all ids in lower case, as for DOIs")]
    no_comments: Annotated["bool | None", Option("Flag", "Input", "Lines that open with # or % are data")]
    bad_lines: Annotated["Literal['error', 'skip'] | None", Option("choice", "Input", "What a line that is not a link does", default="error", choices=[["error","Stop, naming the file and the line"],["skip","Leave it out, count it, and show the first few"]])]
    aliases: Annotated["Table | None", Option("Table", "Graph", "A table of ids and what replaces each, such as redirects; chains are followed. Name it after the inputs", is_list=True)]
    alias_columns: Annotated["str | tuple[str, str] | list[str] | None", Option("Pair", "Graph", "Its two columns, where their names do not show them", needs=["aliases"])]


class InputOptions(LinkOptions, total=False):
    fold: Annotated["Literal['host', 'domain'] | None", Option("choice", "Graph", "Turn ids that are URLs into their hosts or domains, after any aliases", choices=[["host","The host, in lower case and without its port"],["domain","The registrable domain, by the public suffix list"]])]
    nodes: Annotated["Table | None", Option("Table", "Node table", "A table of nodes and their attributes: files or folders. Name it after the inputs", is_list=True)]
    node_columns: Annotated["str | Iterable[str] | None", Option("str", "Node table", "Names for its columns, where it has no header", is_list=True, separator=",", needs=["nodes"])]
    reverse_host: Annotated["Column | None", Option("Column", "Node table", "Turn com.example.www into www.example.com in this column", needs=["nodes"])]
    node_id: Annotated["Column | None", Option("Column", "Node table", "Its column of ids [default: the one called id, else the first]", needs=["nodes"])]
    node_attributes: Annotated["Column | Iterable[Column] | None", Option("Column", "Node table", "Its columns to keep, or the fields to keep of records with lists [default: all of a table, none of records]", is_list=True, separator=",")]
    node_where: Annotated["Condition | Iterable[Condition] | None", Option("Condition", "Node table", "Keep only the nodes whose row passes, and the links among them; written like --where", is_list=True)]
    id_from: Annotated["Column | None", Option("Column", "Node table", "Replace each node by its value in this column, which renames nodes or merges them")]
    node_sheet: Annotated["str | int | None", Option("Sheet", "Node table", "Its sheet, in a workbook", needs=["nodes"])]
    node_delimiter: Annotated["str | None", Option("str", "Node table", "Its separator", needs=["nodes"])]
    node_header: Annotated["bool | None", Option("Switch", "Node table", "Its first row names the columns", needs=["nodes"])]


class BuildOptions(TypedDict, total=False):
    duplicates: Annotated["Literal['ignore', 'count', 'error'] | None", Option("choice", "Graph", "What a repeated link counts for; weights always add up", default="ignore", choices=[["ignore","It counts once"],["count","It counts each time"],["error","The build fails, and names the link"]])]
    self_loops: Annotated["Literal['keep', 'drop', 'error'] | None", Option("choice", "Graph", "What becomes of a link from a node to itself", default="keep", choices=[["keep","It is a link like any other"],["drop","The link goes; its node stays"],["error","The build fails, and names the node"]])]
    undirected: Annotated["bool | None", Option("Flag", "Graph", "Mirror every link")]
    reverse: Annotated["bool | None", Option("Flag", "Graph", "Turn every link round, as for CheiRank and anti-TrustRank")]
    alias_loops: Annotated["Literal['error', 'skip'] | None", Option("choice", "Graph", "What becomes of links into a loop of aliases", default="error", choices=[["error","The build fails, and names an id on the loop"],["skip","The links are dropped and counted"]])]
    namespaces: Annotated["int | Iterable[int] | None", Option("int", "Graph", "The namespaces of a MediaWiki dump to rank, by number [default: 0, the articles]", is_list=True, separator=",")]
    unknown_nodes: Annotated["Literal['add', 'skip', 'error'] | None", Option("choice", "Node table", "What becomes of a link with an id that the table lacks", default="add", choices=[["add","The id becomes a node"],["skip","The link is dropped"],["error","The build fails"]])]


class UpdateOptions(LinkOptions, total=False):
    add: Annotated["Table | None", Option("Table", "Changes", "Add the links in these files or folders", is_list=True)]
    remove: Annotated["Table | None", Option("Table", "Changes", "Remove the links in these", is_list=True)]
    add_nodes: Annotated["Table | None", Option("Table", "Changes", "Add the nodes in this table, or give them its attributes", is_list=True)]
    remove_nodes: Annotated["Table | None", Option("Table", "Changes", "Remove the nodes in this table, with all their links", is_list=True)]
    add_link: Annotated["Link | Iterable[Link] | None", Option("Link", "Changes", "Add one link; in a weighted graph it has this weight, or 1; repeatable", is_list=True)]
    remove_link: Annotated["Link | Iterable[Link] | None", Option("Link", "Changes", "Remove one link; repeatable", is_list=True)]
    node_id: Annotated["Column | None", Option("Column", "Changes", "The node tables' column of ids [default: the one called id, else the first]")]


class IterateOptions(TypedDict, total=False):
    damping: Annotated["float | None", Option("float", "Model", "The chance of following a link, 0 to 1 [default: 0.85]")]
    dangling: Annotated["Literal['teleport', 'uniform', 'drop'] | None", Option("choice", "Model", "Where the rank of nodes without links goes [default: teleport]", choices=[["teleport","Where random jumps go: to the seeds, or to all nodes"],["uniform","To all nodes evenly, also when there are seeds"],["drop","Nowhere: the ranks add up to less than 1"]])]
    dangling_to: Annotated["Table | None", Option("Table", "Model", "Give that rank to the nodes in this file: an id and an optional weight on each line")]
    seed: Annotated["Id | Iterable[Id] | None", Option("Id", "Model", "Teleport only to this node; repeatable", is_list=True)]
    seeds: Annotated["Table | None", Option("Table", "Model", "Teleport only to the nodes in this file: an id and an optional weight on each line")]
    unknown_seeds: Annotated["Literal['error', 'skip'] | None", Option("choice", "Model", "What becomes of a seed that is not in the graph", default="error", choices=[["error","The job fails"],["skip","It is left out, and counted in a warning"]])]
    start: Annotated["Table | None", Option("Table", "Model", "Start from an exported ranking, a rank file or a work folder, joined by id")]
    start_links: Annotated["Path | None", Option("Path", "Model", "The link file of that rank file [default: this job's, or L.bin beside it]")]
    tolerance: Annotated["float | None", Option("float", "Stopping", "Stop when a power step changes the ranks by less than this in L1 [default: 1e-9]")]
    max_iterations: Annotated["int | None", Option("int", "Stopping", "Give up after this many passes in all, with exit status 3 [default: 1000]")]
    iterations: Annotated["int | None", Option("int", "Stopping", "Do exactly this many power steps in all, counting those already done")]
    steps: Annotated["int | None", Option("int", "Stopping", "Do at most this many more passes now, then save")]
    engine: Annotated["Literal['planned', 'merge'] | None", Option("choice", "Passes", "How contributions get into destination order [default: planned]", choices=[["planned","By the order that the build worked out once"],["merge","By sorting them on disk in every pass: the slow reference"]])]
    solver: Annotated["Literal['auto', 'power'] | None", Option("choice", "Passes", "How passes are chosen [default: auto]", choices=[["auto","Accelerated where that saves passes, ending on a power step"],["power","Power steps only: the same bits on any engine, budget or thread count"]])]
    snapshots: Annotated["int | Iterable[int] | None", Option("int", "Passes", "Also keep the ranks after these iterations", is_list=True, separator=",")]
    checkpoint_every: Annotated["Duration | None", Option("Duration", "Passes", "How often to save; 0 is after every pass. The automatic solver saves up to seven vectors [default: 30s for each rank vector that is saved]")]
    restart: Annotated["bool | None", Option("Flag", "Passes", "Discard the ranks so far")]
    keep_runs: Annotated["Path | None", Option("Path", "Passes", "Keep the merge engine's last R in this folder, before and after its sort")]
    stats: Annotated["Path | None", Option("Path", "Passes", "Write each pass's figures to this file, as JSON Lines")]


class SparkOptions(TypedDict, total=False):
    spark: Annotated["str | None", Option("str", "Cluster", "Work on this Spark cluster; --memory [512MiB] and --threads [1] then hold for each task")]
    spark_conf: Annotated["Setting | Iterable[Setting] | None", Option("Setting", "Cluster", "A Spark setting; repeatable", is_list=True, needs=["spark"])]
    spark_arg: Annotated["str | Iterable[str] | None", Option("str", "Cluster", "An argument for spark-submit; repeatable", is_list=True, needs=["spark"])]
    spark_tasks: Annotated["int | None", Option("int", "Cluster", "Tasks in each stage [default: as many as the cluster can run at once]", needs=["spark"])]


class ResourceOptions(TypedDict, total=False):
    memory: Annotated["Size | None", Option("Size", "Resources", "Cap on peak resident memory, such as 512MiB or 2G; least 32MiB [default: a quarter of the machine's]")]
    threads: Annotated["int | None", Option("int", "Resources", "Threads to compute on [default: the cores available]")]
    temp_dir: Annotated["Path | None", Option("Path", "Resources", "Folder for scratch files [default: beside the file being written]")]
    cache_size: Annotated["Size | None", Option("Size", "Resources", "Most local disk for a copy of an s3:// link file, on each machine [default: half of the free disk]")]
    direct_io: Annotated["bool | None", Option("Flag", "Resources", "Keep bulk reads and writes out of the page cache")]
    network_timeout: Annotated["Duration | None", Option("Duration", "Resources", "Ask a server again when it has sent nothing for this long [default: 60s]")]
    retries: Annotated["int | None", Option("int", "Resources", "Give up on a server after this many failed requests in a row [default: 12]")]
    strict: Annotated["bool | None", Option("Flag", "Resources", "Fail at the first warning, such as that of a guessed column, and write no result")]
    quiet: Annotated["bool | None", Option("Flag", "Resources", "Print only errors and warnings")]


class OutputOptions(TypedDict, total=False):
    format: Annotated["Literal['tsv', 'csv', 'jsonl', 'parquet', 'table', 'arrow'] | None", Option("choice", "Output", "The format [default: by the extension; a table on a terminal; else tsv]", choices=[["tsv","Tab-separated values, with a header row"],["csv","Comma-separated values for spreadsheets, with a header row"],["jsonl","JSON Lines: one object per row, in which ids are strings"],["parquet","Apache Parquet, compressed with Snappy"],["table","Aligned columns for a terminal, with rounded numbers"],["arrow","An Apache Arrow IPC file, which is also Feather"]])]
    top: Annotated["int | None", Option("int", "Output", "Only the K nodes of highest rank")]
    bottom: Annotated["int | None", Option("int", "Output", "Only the K nodes of lowest rank")]
    order: Annotated["Literal['rank', 'id'] | None", Option("choice", "Output", "The order of the rows [default: rank]", choices=[["rank","Falling rank, ties by id"],["id","Plain numbers by value, then all other ids by their bytes"]])]
    scale: Annotated["Literal['one', 'nodes', 'log100'] | None", Option("choice", "Output", "How the ranks are scaled [default: one]", choices=[["one","They add up to 1: they are probabilities"],["nodes","They add up to the number of nodes: the mean rank is 1"],["log100","A score that is linear in the rank's logarithm: 0 for the least positive rank, 100 for the greatest"]])]
    degrees: Annotated["bool | None", Option("Flag", "Output", "Add each node's in- and out-degree")]
    positions: Annotated["bool | None", Option("Flag", "Output", "Add each node's position by rank among all nodes, from 1")]
    typed: Annotated["bool | None", Option("Flag", "Output", "In Parquet, Arrow and JSON Lines, keep the types of ids and attributes, so that a join with the input works")]
    verbatim: Annotated["bool | None", Option("Flag", "Output", "In CSV, do not guard the cells that a spreadsheet would run as formulas")]


class ExportOptions(OutputOptions, total=False):
    snapshot: Annotated["int | None", Option("int", "Options", "Export the snapshot that was kept after this iteration")]
    set: Annotated["str | None", Option("str", "Options", "Export only this seed set")]
    nodes_only: Annotated["bool | None", Option("Flag", "Options", "Write the nodes in id order, with no ranks")]
    transitions: Annotated["bool | None", Option("Flag", "Options", "Write each link's probability: the normalised matrix")]
    ids: Annotated["Table | None", Option("Table", "Query", "Only the nodes whose ids are in this file, one on each line or in a table; those that the graph lacks are counted")]
    node_where: Annotated["Condition | Iterable[Condition] | None", Option("Condition", "Query", "Only the nodes that pass, by an attribute, id, rank, in_degree or out_degree; also != < <= > >= ~ !~; repeatable", is_list=True)]
    per: Annotated["Column | None", Option("Column", "Query", "Apply --top and --bottom to the nodes of each value of this column")]
    sum_by: Annotated["Column | None", Option("Column", "Query", "Write a row for each value of this column, with the total rank and the number of its nodes")]


class BacklinksOptions(TypedDict, total=False):
    ids: Annotated["Table | None", Option("Table", "Options", "A file with the targets' ids, one on each line or in a table; those that the graph lacks are counted")]
    set: Annotated["str | None", Option("str", "Options", "Only this seed set, if the rank file has several")]
    top: Annotated["int | None", Option("int", "Output", "Only the K backlinks that give each target most")]
    format: Annotated["Literal['tsv', 'csv', 'jsonl', 'parquet', 'table', 'arrow'] | None", Option("choice", "Output", "The format [default: by the extension; a table on a terminal; else tsv]", choices=[["tsv","Tab-separated values, with a header row"],["csv","Comma-separated values for spreadsheets, with a header row"],["jsonl","JSON Lines: one object per row, in which ids are strings"],["parquet","Apache Parquet, compressed with Snappy"],["table","Aligned columns for a terminal, with rounded numbers"],["arrow","An Apache Arrow IPC file, which is also Feather"]])]
    typed: Annotated["bool | None", Option("Flag", "Output", "In Parquet, Arrow and JSON Lines, keep the types of ids and attributes, so that a join with the input works")]
    verbatim: Annotated["bool | None", Option("Flag", "Output", "In CSV, do not guard the cells that a spreadsheet would run as formulas")]


class RelatedOptions(TypedDict, total=False):
    damping: Annotated["float | None", Option("float", "Model", "The chance of following a link, 0 to 1; a lower one stays nearer to the seeds [default: 0.85]")]
    tolerance: Annotated["float | None", Option("float", "Model", "Stop when a power step changes the ranks by less than this in L1 [default: 1e-9]")]
    max_iterations: Annotated["int | None", Option("int", "Model", "Give up after this many passes, with exit status 3 [default: 1000]")]


class CompareOptions(TypedDict, total=False):
    links: Annotated["Path | Iterable[Path] | None", Option("Path", "Options", "The link file of a rank file; repeatable [default: L.bin beside it]", is_list=True)]
    set: Annotated["str | Iterable[str] | None", Option("str", "Options", "The seed set of a rank file that has several; give it twice for a set of A and one of B", is_list=True)]
    normalize: Annotated["bool | None", Option("Flag", "Options", "Scale each ranking to add up to 1 first")]
    top: Annotated["int | None", Option("int", "Output", "Count the overlap of this many highest ranked nodes", default="20")]
    movers: Annotated["int | None", Option("int", "Output", "List this many nodes whose rank differs most, and as many new and vanished ones", default="10")]


class ReportOptions(TypedDict, total=False):
    title: Annotated["str | None", Option("str", "Output", "The page's title [default: the input's name]")]
    scale: Annotated["Literal['one', 'nodes', 'log100'] | None", Option("choice", "Output", "How the ranks are scaled", default="one", choices=[["one","They add up to 1: they are probabilities"],["nodes","They add up to the number of nodes: the mean rank is 1"],["log100","A score that is linear in the rank's logarithm: 0 for the least positive rank, 100 for the greatest"]])]
    top: Annotated["int | None", Option("int", "Output", "List the K nodes of highest rank", default="1000")]
    per: Annotated["Column | None", Option("Column", "Output", "Add the total rank of each value of this column")]
    against_links: Annotated["Path | None", Option("Path", "Output", "The link file of that rank file [default: this ranking's, or L.bin beside it]", needs=["against"])]


class CleanOptions(TypedDict, total=False):
    all: Annotated["bool | None", Option("Flag", "Options", "Also remove L.bin, I.bin and the progress of unfinished jobs")]
