"""What ``model.solve(solver_name="lagdual")`` does in linopy, and so in PyPSA."""

from __future__ import annotations

from enum import Enum
from inspect import signature
from math import nan
from typing import Any

from linopy.constants import SolverReport

from ..errors import InputError
from ..libraries import source_of
from ..result import Result
from .hook import NAME
from .run import LastRun, run
from .settings import settings_of

_WITHOUT_SOLUTION = {
    "infeasible": "infeasible",
    "unbounded": "unbounded",
    "time_limit": "time_limit",
    "iteration_limit": "iteration_limit",
    "work_limit": "iteration_limit",
    "interrupted": "user_interrupt",
}
"""linopy's termination conditions. That of any other run is "other"."""


class _Name(Enum):
    lagdual = NAME


class LinopySolver(LastRun):
    """``model.solver`` after a run, with what linopy asks of a solver that has finished."""

    solver_name = _Name.lagdual
    solver_model = None

    def __init__(self, result: Result) -> None:
        self.result = result
        self.report = SolverReport(result.seconds, result.gap, result.bound)

    def supports(self, feature: object) -> bool:
        """It has none of a solver's extras, such as a search for infeasible rows."""
        return False

    def close(self) -> None:
        """It holds nothing open."""


def solve_in_place_of(theirs: Any, model: Any, *arguments: Any, **options: Any) -> tuple[str, str]:
    """``theirs`` is linopy's ``Model.solve``. Most of its arguments concern a solver's files."""
    given = signature(theirs).bind(model, NAME, *arguments, **options).arguments
    if given.get("mock_solve"):
        return theirs(model, NAME, *arguments, **options)
    if given.get("remote") is not None:
        raise InputError("lagdual does not take linopy's remote=: pass scheduler= for a cluster")
    settings = settings_of({"log": True, "log_file": given.get("log_fn")})
    settings |= settings_of(given.get("solver_options", {}))
    outcome = run(source_of(model), settings)
    if outcome.x is not None:
        outcome.source.write(
            outcome.x, "optimal" if outcome.solved else outcome.status, outcome.duals
        )
    else:
        model.reset_solution()
        model.objective.set_value(nan)
        model.status = "warning"
        model.termination_condition = _WITHOUT_SOLUTION.get(outcome.status, "other")
    model.solver = LinopySolver(outcome.result)
    return model.status, model.termination_condition
