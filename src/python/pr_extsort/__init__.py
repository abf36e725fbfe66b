"""PageRank for graphs larger than RAM: exact, resumable, and inside a hard memory cap.

    >>> import pr_extsort
    >>> ranking = pr_extsort.rank([("a", "b"), ("b", "c"), ("c", "b")])
    >>> round(ranking["b"], 6)
    0.486486

rank() takes a path or an address, a frame of pandas or polars, a DuckDB query, tuples, a SciPy sparse matrix or a
networkx graph. Most calls need only a few of its keywords:

    source=, target=        the columns of the links, where their names do not tell
    weight=                 the column of weights; a frame or a file has none unless it is named
    undirected=True         every link goes both ways
    nodes=                  a table of nodes, whose attributes come back beside the ranks
    seeds=, seed_sets=      personalised PageRank, for one set of seeds or for many
    damping=, tolerance=    0.85 and 1e-9 by default
    memory="2GiB"           the most that the call adds to the process
    work_dir="job"          keeps the files, so that the same call resumes; it may be "s3://bucket/job"

It returns a Ranking, which stays on disk until its rows are asked for:

    ranking["a"], frame["id"].map(ranking)          the rank of one node, or of each in a column
    ranking.top(10), ranking.export(...)            some of the rows
    ranking.to_pandas(), to_polars(), to_dict()     all of them, in memory
    ranking.save("ranks.parquet")                   a file
    ranking.node("a"), backlinks("a"), find("a")    questions about a node
    ranking.related("a"), report("report.html")     a ranking from that node, and a page

The other functions:

    open(work_dir)          the result that rank(..., work_dir=...) has left
    inspect(links)          how an input would be read
    compare(old, new)       how two rankings differ
    build, iterate, update  the steps of rank() apart, and changes to a graph
    stored_results, clean   what a work folder holds, and removing it
    copy(source, target)    a link or rank file, to or from an s3:// address

Each has its own help, as in help(pr_extsort.rank), and so have the classes Ranking, Rankings, Graph and Rows.
Errors derive from Error, and doubts about a result are warnings of the class RankWarning.
"""

# With an `__all__`, help() would print every class here in full. `X as X` tells type checkers what is public.
import typing as _typing

from . import _commands, _native
from ._commands import (
    build as build,
    clean as clean,
    compare as compare,
    copy as copy,
    inspect as inspect,
    iterate as iterate,
    rank as rank,
    stored_results as stored_results,
    update as update,
)
from ._errors import (
    BudgetError as BudgetError,
    BusyError as BusyError,
    ClusterError as ClusterError,
    DamagedError as DamagedError,
    DiskError as DiskError,
    Error as Error,
    InputError as InputError,
    KeywordError as KeywordError,
    MismatchError as MismatchError,
    NotConvergedError as NotConvergedError,
    RankWarning as RankWarning,
    UnknownIdError as UnknownIdError,
    UsageError as UsageError,
)
from ._records import (
    Comparison as Comparison,
    GraphInfo as GraphInfo,
    Inspection as Inspection,
    LinkDetails as LinkDetails,
    Match as Match,
    NodeDetails as NodeDetails,
    Outcome as Outcome,
    RankInfo as RankInfo,
    SetsInfo as SetsInfo,
    StoredResult as StoredResult,
    Summary as Summary,
    Verification as Verification,
)
from ._results import Graph as Graph, Ranking as Ranking, Rankings as Rankings
from ._rows import Rows as Rows
from ._types import Progress as Progress

__version__ = _native.VERSION

if _typing.TYPE_CHECKING:
    from ._commands import open as open
else:

    def __getattr__(name: str) -> object:
        # `open` is no global, since `from pr_extsort import *` would then hide the built-in one.
        if name == "open":
            return _commands.open
        advice = ""
        if name.lower().replace("_", "") == "pagerank":
            advice = '; call pr_extsort.rank(links), or networkx.pagerank(G, backend="pr_extsort")'
        raise AttributeError(f"module 'pr_extsort' has no attribute {name!r}{advice}")

    def __dir__() -> list[str]:
        return sorted([*globals(), "open"])
