"""A run's state after one iteration, and its outcome in plain words."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

from .certificate.proof import Source
from .run.account import Entry

Status = Literal[
    "optimal",
    "converged",
    "time_limit",
    "work_limit",
    "iteration_limit",
    "interrupted",
    "infeasible",
    "unbounded",
    "running",
]
SOURCES = {"lp": "the LP relaxation", "dual": "the dual", "whole": "the whole-model solver"}


@dataclass(frozen=True)
class Iteration:
    """The best values after one iteration, in the user's sense; None where none is known."""

    iteration: int
    seconds: float
    bound: float | None
    objective: float | None
    gap: float | None
    terms: int
    """Terms, or vertices, that the dual holds beyond the classical one."""
    dual: str
    source: Source | None = None
    """Who proved ``bound``: ``"lp"``, ``"dual"`` or ``"whole"``, the whole-model solver."""
    dual_bound: float | None = None
    """The best bound of the dual itself, with its tree."""
    nodes: int = 0

    @property
    def solution(self) -> dict[str, float] | None:
        """The best solution. Only the record that a callback gets has it."""
        plan = vars(self).get("_plan")
        return None if plan is None else dict(plan())

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    def __getstate__(self) -> dict[str, Any]:
        return self.to_dict()

    def _with(self, plan: Callable[[], dict[str, float]] | None) -> Iteration:
        vars(copy := replace(self))["_plan"] = plan
        return copy


def number(value: float | None, digits: int = 10) -> str:
    return "-" if value is None else f"{value:.{digits}g}"


def percent(gap: float | None) -> str:
    return "-" if gap is None else "0%" if gap < 1e-12 else f"{100 * gap:.3g}%"


def account_lines(account: Sequence[Entry]) -> list[str]:
    columns = "{:<16} {:>8} {:>6} {:>9} {:>13} {:>6} {:>13}"
    header = "subsolver", "seconds", "tasks", "solutions", "objective", "bounds", "bound"
    rows = [
        (
            *(entry["name"], f"{entry['seconds']:.2f}", entry["tasks"]),
            *(entry["solutions"], number(entry["objective"], 8)),
            *(entry["bounds"], number(entry["bound"], 8)),
        )
        for entry in account
    ]
    return [columns.format(*row) for row in (header, *rows)]


def describe(
    status: Status, now: Iteration, sense: str, cause: str, gave_up: bool, on_trust: bool
) -> str:
    """The outcome in plain words. ``cause`` says why the model is infeasible, if it is.

    ``gave_up`` says that the run ended only because it had no limit, and ``on_trust`` that its
    bound is from a certificate that was not checked.
    """
    if status == "infeasible":
        return f"The model is infeasible: {cause}."
    if status == "unbounded":
        return "The model is unbounded: its objective can be improved without end."
    if status == "optimal":
        within = "" if percent(now.gap) == "0%" else f", to within {percent(now.gap)}"
        return f"The solution with objective {number(now.objective)} is proved optimal{within}."
    why = {
        "converged": f"The {now.dual} dual is solved, and a gap remains.",
        "time_limit": "The time limit was reached.",
        "work_limit": "The work limit was reached.",
        "running": "The run goes on.",
        "iteration_limit": "The iteration limit was reached.",
        "interrupted": "The run was interrupted.",
    }[status]
    if gave_up and status == "converged":
        why += " A bounded further effort did not close it; time_limit=inf would go on."
    if on_trust:
        claim = "infeasibility" if now.bound is None else f"the bound {number(now.bound)}"
        return f"{why} There was no time to check the certificate's claim of {claim}: run verify."
    if now.bound is None:
        return f"{why} No bound was proved."
    proved = f"No solution is {'below' if sense == 'min' else 'above'} {number(now.bound)}"
    if now.objective is None:
        return f"{why} {proved}, and none was found."
    return f"{why} {proved}, so none beats {number(now.objective)} by more than {percent(now.gap)}."
