"""HiGHS as a backend."""

from __future__ import annotations

from typing import Any

from .alone import Alone
from .highs_solver import LEAN, HighsSolver, configured, pass_model, solve_alone
from .mip import MipBackend
from .problem import Answer, Problem, Request
from .tolerances import is_looser

__all__ = ["Highs", "pass_model"]

BRIEF = LEAN | {"presolve": "on", "mip_max_nodes": 10**6, "mip_heuristic_run_rens": False}
"""Options that cut the fixed costs of a short search from a good start."""
_RESTATING = ("user_objective_scale", "user_bound_scale", "infinite_cost", "infinite_bound")
"""Under these HiGHS solves, and reports on, other numbers than it was given."""
_LOOSEST = {
    "small_matrix_value": 1e-9,
    "mip_feasibility_tolerance": 1e-6,
    "ipm_optimality_tolerance": 1e-8,
}
_USUAL_TOLERANCE = 1e-7
"""The default of each of its other tolerances."""


class Highs(MipBackend):
    name = "highs"

    def spoils_bounds(self, option: str, value: Any) -> bool:
        if option in _LOOSEST or option.endswith("_tolerance"):
            return is_looser(value, _LOOSEST.get(option, _USUAL_TOLERANCE))
        return option in _RESTATING

    def check(self, rows: int = 1, columns: int = 1) -> None:
        configured(self.options)

    def open(self, problem: Problem) -> HighsSolver:
        return HighsSolver(problem, self.options)

    def solve_alone(self, problem: Problem, request: Request, alone: Alone) -> Answer:
        return solve_alone(problem, request, alone, self.options)
