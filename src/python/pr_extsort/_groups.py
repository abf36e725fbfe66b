"""The keywords of each function, put together from the generated groups of `_options.py`."""

from collections.abc import Callable
from typing import Annotated, Literal

from . import _options
from ._types import Option, Progress


class Resources(_options.ResourceOptions, total=False):
    progress: Annotated[
        "Callable[[Progress], object] | Literal[True] | None",
        Option(
            "Callback",
            "Resources",
            "Called with a Progress at each stage and pass, and up to 20 times a second between them; "
            "an exception from it stops the job. True shows notes and a line of progress instead",
        ),
    ]


class InspectKeywords(_options.InputOptions, _options.BuildOptions, Resources):
    pass


class BuildKeywords(_options.InputOptions, _options.BuildOptions, _options.SparkOptions, Resources):
    pass


class IterateKeywords(_options.IterateOptions, _options.SparkOptions, Resources):
    pass


class RankKeywords(
    _options.InputOptions,
    _options.BuildOptions,
    _options.IterateOptions,
    _options.OutputOptions,
    _options.SparkOptions,
    Resources,
):
    pass


class UpdateKeywords(_options.UpdateOptions, Resources):
    pass


class ExportKeywords(_options.ExportOptions, Resources):
    pass


class BacklinksKeywords(_options.BacklinksOptions, Resources):
    pass


class RelatedKeywords(_options.RelatedOptions, _options.OutputOptions, Resources):
    pass


class CompareKeywords(_options.CompareOptions, Resources):
    pass


class ReportKeywords(_options.ReportOptions, Resources):
    pass


class CleanKeywords(_options.CleanOptions, Resources):
    pass


# The fields of Rust's options that the functions have as parameters of their own.
OWN_PARAMETERS = {
    "against": Option("Path", "", ""),
    "inputs": Option("Table", "", "", is_list=True),
    "new": Option("Table", "", ""),
    "old": Option("Table", "", ""),
    "seed_sets": Option("Table", "", ""),
    "targets": Option("Id", "", "", is_list=True),
}

# The help of the keywords that mean more in Python than on the command line.
PYTHON_HELP = {
    "weight": "The column of weights, without which a frame or a file is unweighted. Triples, sparse matrices and "
    "networkx graphs are weighted unless this is None",
    "nodes": "A table of nodes and their attributes, or just their ids, so that nodes without links count too",
    "aliases": "A dictionary or a table from ids to what replaces each, such as redirects; chains are followed",
    "seeds": "Teleport only to these nodes: ids, a dictionary from id to weight, or a table of those two columns",
    "dangling_to": "Give the rank of nodes without links to these nodes, which are named as for seeds",
    "start": "Start from an earlier Ranking, a table of ids and ranks, a rank file or a work folder, joined by id",
    "ids": "Only the nodes with these ids; those that the graph lacks are counted in a warning",
    "max_iterations": "Raise NotConvergedError after this many passes in all [default: 1000]",
    "format": "The format of a file [default: by the extension, else tsv]",
    "typed": "Keep the types that ids and attributes had in the input [default: True, except for output=]",
    "memory": "The most that the call adds to the process; least 32MiB [default: a quarter of the machine's]",
    "quiet": "True hides notes and progress, and False shows them [default: shown in a terminal or a notebook]",
}
