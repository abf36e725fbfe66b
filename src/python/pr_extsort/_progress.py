"""What a running job tells the user: notes, warnings, and one line of progress."""

from __future__ import annotations

import os
import sys
import time
import warnings
from types import FrameType

from ._errors import RankWarning

# A call that ends sooner shows no progress.
PATIENCE_SECONDS = 0.5
REDRAW_SECONDS = 0.2
BAR_WIDTH = 20


def is_interactive() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


def warn(message: str) -> None:
    """Blames the nearest caller outside this package."""
    level, package = 1, os.path.dirname(__file__)
    frame: FrameType | None = sys._getframe()
    while frame is not None and os.path.dirname(frame.f_code.co_filename) == package:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, RankWarning, stacklevel=level)


class Listener:
    def __init__(self, shows: bool) -> None:
        self.shows, self.warns = shows, True
        self.notes: list[str] = []
        self.next_draw = time.monotonic() + PATIENCE_SECONDS
        self.width = 0

    def note(self, text: str) -> None:
        self.notes.append(text)
        if self.shows:
            self.clear()
            print("".join(letter if letter.isprintable() else "?" for letter in text), file=sys.stderr)

    def warning(self, text: str) -> None:
        if self.warns:
            self.clear()
            warn(text)

    def progress(self, stage: str, done: int, total: int | None) -> None:
        if self.shows and time.monotonic() >= self.next_draw:
            self.next_draw = time.monotonic() + REDRAW_SECONDS
            share = min(done / total, 1) if total else None
            bar = "" if share is None else f" [{'#' * int(share * BAR_WIDTH):{BAR_WIDTH}}] {share:.0%}"
            self.draw(stage + bar, end="")

    def clear(self) -> None:
        if self.width:
            self.draw("", end="\r")

    def draw(self, line: str, end: str) -> None:
        print(f"\r{line:{self.width}}", end=end, file=sys.stderr, flush=True)
        self.width = len(line)
