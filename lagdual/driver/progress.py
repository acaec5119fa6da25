"""Show a run on standard error: one live line on a terminal, plain lines in a log."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from contextlib import suppress
from math import inf
from typing import Any

from ..clock import Clock
from ..result import Result
from ..summary import Iteration, account_lines, number, percent

_COLUMNS = "{:>7} {:>5} {:>12} {:>12} {:>8} {:>5} {:>6} {:<6} {}"
"""A line fits 80 columns."""
_HEADER = _COLUMNS.format(
    "seconds", "iter", "bound", "objective", "gap", "terms", "nodes", "source", "dual"
)
_UNWRITABLE = OSError, ValueError, SystemExit
"""A log that cannot be written never costs the run. Rich exits on a broken pipe."""


class Progress:
    """A log gets at most a line a second, and always the last."""

    def __init__(self, notes: Callable[[], Sequence[str]], clock: Clock) -> None:
        self._notes, self._clock = notes, clock
        self._said: set[str] = set()
        self._latest: Iteration | None = None
        self._shown, self._held = -inf, False
        self._live: Any = None

    def show(self, record: Iteration) -> None:
        first, self._latest, self._held = self._latest is None, record, True
        self._say(*(note for note in self._notes() if note not in self._said))
        if first:
            self._say(_HEADER)
            self._go_live()
        if record.seconds >= self._shown + 1 and not self._live:
            self._say(_line(record, record.seconds))
            self._shown, self._held = record.seconds, False

    def sum_up(self, result: Result) -> None:
        self.close()
        self._say(*account_lines(result.account), result.verdict)

    def close(self) -> None:
        if self._live:
            with suppress(*_UNWRITABLE):
                self._live.stop()
        elif self._held and self._latest:
            self._say(_line(self._latest, self._latest.seconds))
        self._live, self._held = None, False

    def _say(self, *lines: str) -> None:
        self._said.update(lines)
        if lines and sys.stderr is not None:
            with suppress(*_UNWRITABLE):
                print(*lines, sep="\n", file=sys.stderr, flush=True)

    def _go_live(self) -> None:
        with suppress(AttributeError, *_UNWRITABLE):
            if sys.stderr.isatty():
                from rich.console import Console
                from rich.live import Live
                from rich.text import Text

                def line() -> Text:
                    assert self._latest is not None
                    return Text(_line(self._latest, self._clock.seconds), no_wrap=True)

                live = Live(
                    console=Console(stderr=True), get_renderable=line, redirect_stdout=False
                )
                live.start()
                self._live = live


def _line(record: Iteration, seconds: float) -> str:
    values = number(record.bound, 8), number(record.objective, 8), percent(record.gap)
    counts = record.terms, record.nodes, record.source or "-"
    return _COLUMNS.format(f"{seconds:.1f}", record.iteration, *values, *counts, record.dual)
