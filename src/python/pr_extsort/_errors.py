"""The exceptions and the warning."""

from __future__ import annotations


class Error(Exception):
    """The base of all the exceptions here. A message names options as the command spells them."""


class UsageError(Error, ValueError):
    """An option is unknown or out of range, or options contradict each other."""


class InputError(Error, ValueError):
    """A file or table cannot be understood."""


class UnknownIdError(Error, KeyError):
    """The graph has no node with this id, or there is no such seed set."""

    def __str__(self) -> str:
        return str(self.args[0])


class DamagedError(Error):
    """A link or rank file was cut or altered."""


class MismatchError(Error, ValueError):
    """A file is of another kind, graph or model."""


class BudgetError(Error, MemoryError):
    """The work needs a larger `memory`. The message says how large."""


class DiskError(Error, OSError):
    """A file cannot be opened, read or written, or the disk is full."""


class BusyError(DiskError):
    """Another job is writing the same file."""


class ClusterError(Error):
    """Spark could not be started, or its job failed."""


class NotConvergedError(Error):
    """`max_iterations` passes did not reach the tolerance. `ranking` has the ranks so far."""

    ranking: object = None


class RankWarning(UserWarning):
    """Something may make the result differ from what was meant."""


CLASSES: dict[str, type[Error]] = {
    "Usage": UsageError,
    "Input": InputError,
    "UnknownId": UnknownIdError,
    "Damaged": DamagedError,
    "Mismatch": MismatchError,
    "Busy": BusyError,
    "Memory": BudgetError,
    "DiskFull": DiskError,
    "Io": DiskError,
    "ClosedPipe": DiskError,
    "Cluster": ClusterError,
}


def of_kind(kind: str, message: str) -> Error:
    return CLASSES.get(kind, Error)(message)
