"""What the drop-in solvers share: a run with a plain log, and the duals of an LP."""

from __future__ import annotations

import logging
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from inspect import signature
from math import inf
from typing import Any, TextIO

import numpy as np

from lagdual_backends import BackendError, Request
from lagdual_backends.highs import Highs
from lagdual_backends.problem import Array

from ..certificate.certificate import Certificate
from ..errors import InputError
from ..libraries.source import Duals, Source
from ..model.stated import program_of
from ..result import Iteration, Result, number, percent
from ..solve import solve

_LOG_INTERVAL = 1.0
"""Seconds between lines of the log."""
CLOSED = signature(solve).parameters["gap"].default
"""A gap this small is none. A larger one is a tolerance that the user chose."""


class LastRun:
    """What a drop-in solver keeps of its last run."""

    result: Result | None = None

    @property
    def bound(self) -> float | None:
        return self.result.bound if self.result else None

    @property
    def certificate(self) -> Certificate | None:
        return self.result.certificate if self.result else None


@dataclass(frozen=True, eq=False)
class Outcome:
    source: Source
    result: Result
    status: str
    """The result's, or ``"within_gap"`` if the run met a tolerance and no more."""
    seconds_left: float

    @property
    def solved(self) -> bool:
        return self.status in ("optimal", "within_gap")

    @cached_property
    def x(self) -> Array | None:
        """The value of each of the library's variables."""
        if (solution := self.result.solution) is None:
            return None
        return np.array([solution[name] for name in self.source.statement.column_names], float)

    @cached_property
    def duals(self) -> Duals | None:
        """Those of a solved LP, which may have fixed integers. They take one more solve of it."""
        stated, p = self.source.statement, self.source.statement.problem
        discrete = p.semi or stated.sets or stated.indicators
        if not self.solved or discrete or (p.lower < p.upper)[p.integer].any():
            return None
        program = program_of(stated)
        request = Request(program.cost, relax=True, time_limit=self.seconds_left)
        try:
            # HiGHS's first run in a thread fixes the option `threads` for all later ones there.
            with ThreadPoolExecutor(1) as aside:
                answer = aside.submit(lambda: Highs().load(program.problem).solve(request)).result()
        except BackendError as error:
            logging.getLogger("lagdual").warning("the LP's duals were not found: %s", error)
            return None
        if answer.row_duals is None or answer.reduced_costs is None:
            return None
        rows, columns = answer.row_duals[: p.height], answer.reduced_costs[: p.width]
        return Duals(program.sign * rows + 0.0, program.sign * columns + 0.0)


def run(source: Source, settings: Mapping[str, Any], streams: Sequence[TextIO] = ()) -> Outcome:
    """Solve with what ``settings_of`` gives. The log goes to ``streams`` too."""
    settings = dict(settings)
    watch = _Watch(settings.pop("callback", None), settings.pop("gap_abs", -inf), list(streams))
    if not (watch.callback is None or callable(watch.callback)):
        raise InputError("callback must be a function of one argument")
    if settings.pop("log", False) and sys.stdout not in (None, *streams):
        watch.logs.append(sys.stdout)
    with ExitStack() as stack:
        if path := settings.pop("log_file", None):
            watch.logs.append(log := _opened(path))
            stack.callback(_close, log)
        watch.say(f"{'seconds':>9} {'bound':>16} {'objective':>16} {'gap':>9}")
        result = solve(source, callback=watch, **settings)
        watch.say("\n".join([*result.notes, str(result)]))
    status: str = result.status
    met = status == "optimal" or (watch.close_enough and status == "interrupted")
    if met and result.gap is not None:
        status = "within_gap" if result.gap > CLOSED else "optimal"
    return Outcome(source, result, status, (settings.get("time_limit") or inf) - result.seconds)


def _opened(path: Any) -> TextIO:
    try:
        return open(path, "w", encoding="utf-8")
    except OSError as error:
        raise InputError(f"cannot write the log {path}: {error.strerror}") from None


def _close(log: TextIO) -> None:
    with suppress(OSError):  # what is left in its buffer has failed before, and was reported
        log.close()


@dataclass
class _Watch:
    callback: Any
    gap_abs: float
    logs: list[TextIO]
    close_enough: bool = False
    last_line: float = -inf

    def __call__(self, now: Iteration) -> bool:
        if now.seconds >= self.last_line + _LOG_INTERVAL:
            self.last_line = now.seconds
            values = f"{number(now.bound):>16} {number(now.objective):>16} {percent(now.gap):>9}"
            self.say(f"{now.seconds:9.1f} {values}")
        if now.bound is not None and now.objective is not None:
            self.close_enough = abs(now.objective - now.bound) <= self.gap_abs
        return bool(self.callback and self.callback(now)) or self.close_enough

    def say(self, text: str) -> None:
        for log in list(self.logs):
            try:
                print(text, file=log, flush=True)
            except (OSError, ValueError) as error:
                self.logs.remove(log)
                logging.getLogger("lagdual").warning("the run goes on without a log: %s", error)
