"""Everything that follows a run without steering it: its history, its watchers and its files."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import TextIO

from ..certificate.keeper import Keeper
from ..errors import InputError
from ..formats.output import PathLike, require_writable
from ..result import Result
from ..run.bounds import Snapshot
from ..run.stores import Stores
from ..summary import Iteration
from .outcome import Outcome
from .progress import Progress

_HEARTBEAT = 1.0
"""Seconds without news after which a record is made all the same, so a callback can stop a run."""


@dataclass(frozen=True)
class Outputs:
    """Where a run reports to. Making one refuses what could not be written later."""

    solution: PathLike | None
    certificate: PathLike | None
    report: PathLike | None
    stream: PathLike | None
    callback: Callable[[Iteration], object] | None
    progress: bool

    def __post_init__(self) -> None:
        if self.callback is not None and not callable(self.callback):
            raise InputError("callback must be a function of one argument")
        if self.report is not None:
            from ..report import require_extra

            require_extra()
        for path in (self.solution, self.certificate, self.report, self.stream):
            if path is not None and path != "-":
                require_writable(path)


class Recorder:
    def __init__(
        self, outcome: Outcome, stores: Stores, outputs: Outputs, most: int | None
    ) -> None:
        """Where there are to be at ``most`` so many records, only steps make one."""
        self._outcome, self._stores, self._outputs = outcome, stores, outputs
        self._most, self._by_steps = most, most is not None
        self._refused = False
        """The callback has asked to stop, and is not called again."""
        self._keeper = Keeper(outputs.certificate, stores.clock)
        self._watchers: list[Callable[[Iteration], object]] = []
        self._progress: Progress | None = None
        self._steps, self._time, self._values = 0, 0.0, (-inf, inf)
        """Of the latest record."""

    @contextmanager
    def watching(self) -> Iterator[None]:
        stream = self._outputs.stream
        with ExitStack() as stack:
            if self._outputs.progress:
                self._progress = Progress(lambda: self._outcome.notes, self._stores.clock)
                stack.callback(self._progress.close)
                self._watchers.append(self._progress.show)
            if stream == "-":
                self._watchers.append(partial(_write_line, sys.stdout))
            elif stream is not None:
                file = open(stream, "w", encoding="utf-8")  # noqa: SIM115
                stack.callback(_close, file)
                self._watchers.append(partial(_write_line, file))
            yield

    def record(self, last: bool = False) -> None:
        """Make a record if there is news. The callback may then cancel the run."""
        stores, outcome, state = self._stores, self._outcome, self._stores.bounds.snapshot()
        if not self._is_due(state, last):
            return
        self._steps, self._time = stores.steps, stores.clock.elapsed
        self._values = state.bound, state.value
        outcome.history.append(record := outcome.record(state, len(outcome.history) + 1))
        self._keep(state)
        for watcher in self._watchers:
            watcher(record)
        if callback := self._outputs.callback:
            plan = None if state.x is None else partial(outcome.solution, state.x)
            if callback(record._with(plan)):
                stores.clock.cancelled = self._refused = True

    def save(self, result: Result) -> Result:
        """Write the files. One that fails is named in the result, which must reach the user."""
        outputs, failures = self._outputs, []
        if failure := self._keep(self._stores.bounds.snapshot(), final=True):
            failures.append(failure)
        if outputs.solution is not None and result.objective is None:
            _warn(f"there is no solution to write to {outputs.solution}")
        for path, save in (
            (None if result.objective is None else outputs.solution, result.save_solution),
            (outputs.report, result.save_report),
        ):
            try:
                if path is not None:
                    save(path)
            except InputError as error:
                failures.append(str(error))
                _warn(str(error))
        if self._progress:
            self._progress.sum_up(result)
        return replace(result, notes=(*result.notes, *failures), _unwritten=bool(failures))

    def _is_due(self, state: Snapshot, last: bool) -> bool:
        stores, history = self._stores, self._outcome.history
        news, waited = (state.bound, state.value) != self._values, stores.clock.elapsed - self._time
        if len(history) == self._most:
            return False
        if last:
            return not history or (news and not (self._by_steps or self._refused))
        if stores.steps > self._steps:
            return True
        if self._by_steps:
            return stores.root_ended < inf and waited >= _HEARTBEAT
        # A callback's first record has a bound, unless that takes long.
        return (news and (bool(history) or state.bound > -inf)) or waited >= _HEARTBEAT

    def _keep(self, state: Snapshot, final: bool = False) -> str | None:
        key = state.proof, state.own, state.value, self._stores.nodes
        return self._keeper.update(key, self._outcome.certifier(state), final)


def _write_line(file: TextIO, record: Iteration) -> None:
    try:
        print(json.dumps(record.to_dict()), file=file, flush=True)
    except OSError as error:  # a dashboard that goes away does not end the run
        _warn(f"cannot write the stream: {error.strerror}")


def _warn(message: str) -> None:
    warnings.warn(message, RuntimeWarning, stacklevel=2)


def _close(file: TextIO) -> None:
    with suppress(OSError):
        file.close()
