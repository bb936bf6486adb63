"""Progress of a long call: one redrawn line, in a terminal or a notebook."""

import sys
import time
from typing import Self

from ._core import stage_label


def _is_watched() -> bool:
    return sys.stderr is not None and (sys.stderr.isatty() or "ipykernel" in sys.modules)


class ProgressLine:
    """By default it shows only where someone watches, and only once the call has taken a second."""

    def __init__(self, wanted: bool | None) -> None:
        self._shows = _is_watched() if wanted is None else wanted
        self._due = time.monotonic() + (0 if wanted else 1)
        self._stage, self._stage_start, self._width = "", 0.0, 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._width:
            self._draw("", end="\r")

    def show(self, stage: str, done: int, total: int) -> None:
        now = time.monotonic()
        if stage != self._stage:
            self._stage, self._stage_start = stage, now
        if self._shows and now >= self._due and (label := stage_label(stage)):
            self._due = now + 0.2
            text = f"dppsi: {label}"
            if 0 < done <= total:
                text += (
                    f": {done / total:.0%}, {(now - self._stage_start) * (total - done) / done:.0f} s left"
                )
            self._draw(text)

    def _draw(self, text: str, end: str = "") -> None:
        print("\r" + text.ljust(self._width), end=end, file=sys.stderr, flush=True)
        self._width = len(text)
