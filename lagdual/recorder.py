"""Everything that follows a run without steering it: history, files, and the result."""

from __future__ import annotations

import json
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from math import inf
from typing import TextIO

from .certificate.certificate import Certificate
from .certificate.codec import Encoder
from .certificate.keeper import Keeper
from .closing import Closing
from .engines.search import Run
from .errors import InputError
from .formats.output import PathLike, require_writable
from .model.inside import Inside
from .progress import showing
from .result import Result
from .summary import Iteration, Status, describe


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
            from .report import require_extra

            require_extra()
        for path in (self.solution, self.certificate, self.report, self.stream):
            if path is not None and path != "-":
                require_writable(path)


class Recorder:
    def __init__(self, model: Inside, run: Run, outputs: Outputs, notes: Sequence[str]) -> None:
        self._model, self._run, self._outputs, self._notes = model, run, outputs, notes
        self._encoder = Encoder(model.program)
        self._keeper = Keeper(outputs.certificate, run.clock)
        self._watchers: list[Callable[[Iteration], object]] = []
        self.history: list[Iteration] = []

    @contextmanager
    def watching(self) -> Iterator[None]:
        stream = self._outputs.stream
        with ExitStack() as stack:
            if self._outputs.progress:
                self._watchers.append(stack.enter_context(showing(self._notes, self._run.clock)))
            if stream == "-":
                self._watchers.append(partial(_write_line, sys.stdout))
            elif stream is not None:
                file = open(stream, "w", encoding="utf-8")  # noqa: SIM115
                stack.callback(_close, file)
                self._watchers.append(partial(_write_line, file))
            yield

    def record(self, search: Closing) -> bool:
        """Note an iteration's end. True if the callback asks to stop."""
        record = self._now(search, len(self.history) + 1)
        self.history.append(record)
        self.keep(search)
        for watcher in self._watchers:
            watcher(record)
        return bool(self._outputs.callback and self._outputs.callback(record))

    def keep(self, search: Closing, final: bool = False) -> None:
        standing = self._run.standing
        state = standing.proof, standing.incumbent.value, search.nodes
        self._keeper.update(state, self._certifier(search.name), final)

    def result(self, status: Status, search: Closing) -> Result:
        run, standing, outputs = self._run, self._run.standing, self._outputs
        self.keep(search, final=True)
        now, sense = self._now(search, len(self.history)), self._model.program.sense
        culprit = standing.proof.parts if standing.proof and standing.bound == inf else ()
        if status == "unbounded":  # whatever solution showed it is of no interest
            now = replace(now, objective=None, gap=None)
        result = Result(
            status=status,
            sense=sense,
            bound=now.bound,
            objective=now.objective,
            gap=now.gap,
            iterations=now.iteration,
            seconds=now.seconds,
            blocks=len(self._model.parts),
            dual=search.name,
            backend=run.solvers.backend.name,
            message=describe(
                status, now, sense, culprit[0].name if len(culprit) == 1 else None, search.gave_up
            ),
            notes=(
                *self._model.program.doubts,
                *self._notes,
                *run.solvers.summary(run.pool.solved_by),
                *run.pool.notes,
                *standing.closing_notes(),
            ),
            history=tuple(self.history),
            signal=run.clock.signal,
            source=now.source,
            dual_bound=now.dual_bound,
            nodes=now.nodes,
            _model=self._model,
            _layout=run.layout,
            _x=None if now.objective is None else standing.incumbent.x,
            _block_seconds=run.pool.seconds,
            _certify=self._certifier(search.name),
        )
        for path, save in (
            (outputs.solution, result.save_solution),
            (outputs.report, result.save_report),
        ):
            try:
                if path is not None:
                    save(path)
            except InputError as error:  # the result itself must still reach the user
                warnings.warn(str(error), RuntimeWarning, stacklevel=2)
        return result

    def _now(self, search: Closing, iteration: int) -> Iteration:
        standing, to_user = self._run.standing, self._model.program.to_user
        proof, bound, _ = standing.snapshot()
        return Iteration(
            iteration,
            self._run.clock.elapsed,
            to_user(bound),
            to_user(standing.incumbent.value),
            standing.gap,
            search.terms,
            search.name,
            proof.source if proof else None,
            to_user(min(standing.dual_bound, bound)),
            search.nodes,
        )

    def _certifier(self, dual: str) -> Callable[[], Certificate | None]:
        proof, bound, x = self._run.standing.snapshot()
        return type(None) if proof is None else partial(self._encoder.encode, proof, bound, x, dual)


def _write_line(file: TextIO, record: Iteration) -> None:
    try:
        print(json.dumps(record.to_dict()), file=file, flush=True)
    except OSError as error:  # a dashboard that goes away does not end the run
        warnings.warn(f"cannot write the stream: {error.strerror}", RuntimeWarning, stacklevel=2)


def _close(file: TextIO) -> None:
    with suppress(OSError):
        file.close()
