"""PageRank for graphs larger than RAM: exact, resumable, and inside a hard memory cap.

    >>> import pr_extsort
    >>> ranking = pr_extsort.rank([("a", "b"), ("b", "c"), ("c", "b")])
    >>> round(ranking["b"], 6)
    0.486486

Each function is the command of the same name, and each keyword one of its options: `self_loops="drop"`
is `--self-loops drop`. Wherever the command takes a file, a data frame or rows will do too.
"""

from ._commands import build, compare, inspect, iterate, rank, update
from ._errors import (
    BudgetError,
    BusyError,
    ClusterError,
    DamagedError,
    DiskError,
    Error,
    InputError,
    MismatchError,
    NotConvergedError,
    RankWarning,
    UnknownIdError,
    UsageError,
)
from ._native import __version__
from ._results import Graph, Outcome, Ranking, Rankings
from ._rows import Rows

__all__ = [
    "BudgetError",
    "BusyError",
    "ClusterError",
    "DamagedError",
    "DiskError",
    "Error",
    "Graph",
    "InputError",
    "MismatchError",
    "NotConvergedError",
    "Outcome",
    "RankWarning",
    "Ranking",
    "Rankings",
    "Rows",
    "UnknownIdError",
    "UsageError",
    "__version__",
    "build",
    "compare",
    "inspect",
    "iterate",
    "rank",
    "update",
]
