"""The open files behind the results: sharing, closing and pickling them, and naming them for another job."""

from __future__ import annotations

import atexit
import copyreg
import json
import os
import tempfile
import weakref
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from . import _native, _types
from ._calls import Call, resources_in
from ._errors import MismatchError
from ._groups import Resources
from ._types import Objects

LINK_FILE = "L.bin"
RANK_FILE = "I.bin"

# A pickle names larger files and does not hold them, unless they are temporary.
MAX_PICKLED_BYTES = 256 << 20

# Python does not promise to drop what is alive when it exits, and temporary files would be left.
OPEN_FILES: weakref.WeakSet[_native.Files] = weakref.WeakSet()


class View(NamedTuple):
    """The part of some files that a result stands for.

    Attributes:
        is_ranked: False for a graph, whether or not a rank file is open too.
        set: The seed set of one ranking among several.
        unlisted: The seeds of a ranking from `related`, whose rows leave out these and the nodes of rank 0.
        objects: The nodes of a networkx graph by their ids, if they are not simply strings or integers.
    """

    files: _native.Files
    is_ranked: bool
    set: str | None = None
    unlisted: tuple[str, ...] = ()
    objects: Objects = None

    def of_graph(self) -> View:
        return View(self.files, is_ranked=False, objects=self.objects)

    def named(self, options: Mapping[str, Any]) -> _native.Files:
        """Files with this content that another job can open by their paths, for as long as they are held.

        They are a temporary copy if the paths have been given to other files since.
        """
        count = 2 if self.is_ranked else 1
        if self.files.are_at_paths(count):
            return self.files
        return Call(Resources, resources_in(options)).run(self.files.copy, count)


def tracked(files: _native.Files) -> _native.Files:
    OPEN_FILES.add(files)
    return files


@atexit.register
def close_all() -> None:
    for files in list(OPEN_FILES):
        files.close()


def kind_at(path: _types.Path) -> str | None:
    """Whether a path or an s3:// address leads to a "file", a "folder" or nothing."""
    if Path(path).as_posix().lower().startswith("s3:/"):
        kind: str | None = Call(Resources, {"quiet": True}).run(_native.kind_at, path)
        return kind
    if os.path.isdir(path):
        return "folder"
    return "file" if os.path.exists(path) else None


def draft_folder(options: Mapping[str, Any]) -> tempfile.TemporaryDirectory[str]:
    """A folder for a job whose result the user has not named. `as_temporary` takes the result out of it."""
    return tempfile.TemporaryDirectory(prefix="pr-extsort-", dir=options.get("temp_dir"))


def as_temporary(made: _native.Made, options: Mapping[str, Any]) -> None:
    """Replaces a job's files by a copy that lasts as long as the result."""
    files = made["files"]
    made["files"] = Call(Resources, resources_in(options)).run(files.copy, len(files.paths()))
    files.close()
    made["summary"] = json.dumps({**json.loads(made["summary"]), "files": []})


def opened(links: Path, ranks: Path | None, options: Mapping[str, Any]) -> _native.Files:
    return tracked(Call(Resources, resources_in(options)).run(_native.open, links, ranks))


def pickled(files: _native.Files) -> tuple[Callable[..., _native.Files], tuple[Any, ...]]:
    paths = files.paths()
    if not files.is_temporary() and files.are_at_paths(len(paths)):
        stamps = [stamp(path) for path in paths]
        if sum(size for size, _ in stamps) > MAX_PICKLED_BYTES:
            return reopened, (paths, stamps)
    return restored, (files.contents(),)


def stamp(path: Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


def restored(contents: list[bytes]) -> _native.Files:
    return tracked(Call(Resources, {"quiet": True}).run(_native.restore, contents))


def reopened(paths: Sequence[Path], stamps: list[tuple[int, int]]) -> _native.Files:
    files = opened(paths[0], paths[1] if len(paths) > 1 else None, {"quiet": True})
    if [stamp(path) for path in paths] != stamps:
        raise MismatchError(
            f"{paths[-1]}: the files have changed since this result was pickled, and were too large to go into "
            "the pickle; rank again, or call pr_extsort.open() for what they hold now"
        )
    return files


copyreg.pickle(_native.Files, pickled)
