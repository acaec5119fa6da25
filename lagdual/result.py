"""What a run returns."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from html import escape
from typing import Any, Literal

import cloudpickle
import numpy as np

from lagdual_backends.problem import Array

from .certificate.certificate import Certificate
from .certificate.proof import Source
from .errors import InputError
from .explain.conflict import Conflict
from .explain.prices import Prices
from .formats.output import PathLike
from .formats.solution import write_solution
from .model.inside import Inside
from .model.model import Model, inside_of, whole_of
from .report.page import write_report
from .report.plots import plot
from .report.subject import Subject
from .run.account import Entry
from .structure.layout import Layout
from .summary import SOURCES, Iteration, Status, number, percent


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    status: Status
    sense: str
    bound: float | None
    """No solution is better than this."""
    objective: float | None
    gap: float | None
    iterations: int
    seconds: float
    blocks: int
    dual: str
    backend: str
    message: str
    """The outcome in plain words."""
    notes: Sequence[str]
    """What was chosen for this run, and why."""
    history: Sequence[Iteration]
    signal: int | None
    """The signal that interrupted the run, if one did."""
    source: Source | None
    """Who proved ``bound``: ``"lp"``, ``"dual"`` or ``"whole"``, the whole-model solver."""
    dual_bound: float | None
    """The best bound of the dual itself, with its tree."""
    own_bound: float | None
    """The best bound that can be checked without solving the whole model again. It is ``bound``,
    unless that is the whole-model solver's."""
    nodes: int
    work: float | None
    """The work that was counted, in a run with a work limit."""
    account: Sequence[Entry]
    """What each subsolver cost and found. The seconds add up to the run's."""
    verdict: str
    """Whether the blocks helped, in a sentence."""
    conflict: Conflict | None
    """Why the model is infeasible. None if it is not, or if no time was left to find out."""
    _model: Model
    _blocks: Inside | None
    _layout: Layout | None
    """Both are None if the run ended before its blocks were ready."""
    _x: Array | None
    _block_seconds: Array
    _price: Callable[[bool], Prices | None]
    """Its argument allows it to solve."""
    _may_price: bool
    """Whether solving for the report's prices would keep to the run's limit."""
    _certify: Callable[[], Certificate | None]
    _unwritten: bool = False
    """A file that was asked for could not be written."""

    @cached_property
    def solution(self) -> dict[str, float] | None:
        """The best solution, by the user's variable names."""
        return None if self._x is None else whole_of(self._model).named(self._x)

    @cached_property
    def certificate(self) -> Certificate | None:
        """None if the run proved no bound."""
        return self._certify()

    @cached_property
    def prices(self) -> Prices | None:
        """What one more unit on each linking row's side does to the objective, and their bound.

        If the run left none that hold under other sides, the first use solves the classical dual,
        for 5 to 30 s at most. None if there is no finite bound.
        """
        return self._price(self.status != "running")

    def to_dict(self) -> dict[str, Any]:
        """What ``--json`` prints."""
        keys = "status sense bound objective gap iterations seconds blocks dual backend message"
        keys += " source dual_bound own_bound nodes work verdict"
        lists = {"notes": list(self.notes), "account": [dict(entry) for entry in self.account]}
        conflict = {"conflict": self.conflict.to_dict() if self.conflict else None}
        return {key: getattr(self, key) for key in keys.split()} | lists | conflict

    def write_back(self) -> None:
        """Put the solution where the users of the model's library look for it."""
        if self._x is None:
            raise InputError(f"there is no solution to write back: the status is {self.status}")
        whole_of(self._model).write_back(self._x, self.status)

    def save_solution(self, path: PathLike) -> None:
        """As ``name value`` lines, or as JSON if ``path`` ends in ``.json``."""
        if self.solution is None or self.objective is None:
            raise InputError(f"there is no solution to write to {path}")
        write_solution(path, self.objective, self.solution)

    def save_report(self, path: PathLike) -> None:
        """One self-contained HTML page. Needs the ``report`` extra."""
        write_report(self._subject(), path)

    def plot(self, kind: Literal["progress", "structure", "time"] = "progress") -> Any:
        """One of the report's plots, as a matplotlib figure. Needs the ``report`` extra."""
        return plot(self._subject(), kind)

    def _subject(self) -> Subject:
        model = self._blocks or inside_of(self._model)
        layout = self._layout or Layout.of(model)
        seconds = self._block_seconds if len(self._block_seconds) else np.zeros(len(layout.parts))
        return Subject(
            model=model,
            layout=layout,
            status=self.status,
            message=self.message,
            verdict=self.verdict,
            notes=self.notes,
            facts=self._facts(),
            history=self.history,
            x=self._x,
            conflict=self.conflict,
            prices=partial(self._price, self._may_price),
            account=self.account,
            block_seconds=seconds,
        )

    def _facts(self) -> dict[str, str]:
        return {
            "status": self.status,
            "bound": number(self.bound),
            "objective": number(self.objective),
            "gap": percent(self.gap),
            "dual": self.dual,
            "source": SOURCES[self.source] if self.source else "-",
            "dual bound": number(self.dual_bound),
            **({"own bound": number(self.own_bound)} if self.source == "whole" else {}),
            "nodes": str(self.nodes),
            "blocks": str(self.blocks),
            "iterations": str(self.iterations),
            "seconds": f"{self.seconds:.2f}",
        }

    def __reduce__(self) -> tuple[Any, ...]:
        """A block's own solver may be a lambda, and the run's lock must stay behind."""
        state = vars(self) | {"_certify": type(None), "certificate": self.certificate}
        return _restored, (cloudpickle.dumps(state),)

    def __copy__(self) -> Result:
        return self

    def __deepcopy__(self, memo: object) -> Result:
        return self

    def __str__(self) -> str:
        lines = [*(f"{k:<11}{v}" for k, v in self._facts().items()), self.message]
        return "\n".join(lines + [str(self.conflict)] * bool(self.conflict))

    def __repr__(self) -> str:
        return f"<Result: {', '.join(f'{k} {v}' for k, v in list(self._facts().items())[:5])}>"

    def _repr_html_(self) -> str:
        rows = (f"<tr><th>{k}</th><td>{escape(v)}</td></tr>" for k, v in self._facts().items())
        conflict = f"<pre>{escape(str(self.conflict))}</pre>" if self.conflict else ""
        return f"<p>{escape(self.message)}</p>{conflict}<table>{''.join(rows)}</table>"


def _restored(state: bytes) -> Result:
    result = Result.__new__(Result)
    vars(result).update(cloudpickle.loads(state))
    return result
