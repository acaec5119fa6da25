"""highspy's ``Highs`` objects."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np
from scipy.sparse import csc_array, csr_array

from lagdual_backends.problem import Array, Problem

from ..errors import InputError
from .source import Duals, Source, Statement, distinct, refusal, refuse_unknown, semi_ranges

_KINDS = {
    "kContinuous": (False, False),
    "kInteger": (True, False),
    "kImplicitInteger": (True, False),
    "kSemiContinuous": (False, True),
    "kSemiInteger": (True, True),
}
"""Whether a column is whole, and whether it may be 0 besides its range."""
_FIELDS = {
    *("a_matrix_", "col_cost_", "col_lower_", "col_upper_", "row_lower_", "row_upper_"),
    *("integrality_", "offset_", "sense_", "num_col_", "num_row_"),
    *("col_names_", "row_names_", "model_name_", "objective_name_", "origin_name_"),
    *("is_moved_", "is_scaled_", "mods_", "scale_"),
}
"""What a ``HighsLp`` holds: its data, its names, and the solver's notes on it."""


class HighsSource(Source):
    def __init__(self, model: Any) -> None:
        self._model = model
        lp = model.getLp()
        width, height = lp.num_col_, lp.num_row_
        names = distinct(lp.col_names_, "c", width)
        if model.getHessianNumNz():
            hessian = model.getModel().hessian_
            first = hessian.index_[np.flatnonzero(hessian.value_)[0]]
            raise refusal(f"the objective is quadratic in {names[first]!r}")
        if model.getNumLinearObjectives():
            raise refusal("the model has objectives from addLinearObjective")

        fields = [name for name in dir(lp) if name[0] != "_" and name[-1] == "_"]
        refuse_unknown("the model", lp, fields, _FIELDS)

        integer, semi = _kinds(lp.integrality_, names)
        lower, upper = np.array(lp.col_lower_, dtype=float), np.array(lp.col_upper_, dtype=float)
        problem = Problem(
            _matrix(lp.a_matrix_, height, width),
            np.array(lp.row_lower_, dtype=float),
            np.array(lp.row_upper_, dtype=float),
            lower,
            upper,
            integer,
            semi_ranges(semi, lower, upper),
        )
        self.statement = Statement(
            problem,
            np.array(lp.col_cost_, dtype=float),
            lp.offset_,
            "max" if lp.sense_ == highspy.ObjSense.kMaximize else "min",
            names,
            distinct(lp.row_names_, "r", height),
            lp.model_name_ or None,
        )

    def write(self, x: Array, status: str, duals: Duals | None = None) -> None:
        if self._model.getNumCol() != len(x):
            raise InputError("the model has gained or lost variables since it was solved")
        if not len(x):
            return
        solution = highspy.HighsSolution()
        solution.col_value, solution.value_valid = x, True
        if self._model.setSolution(solution) == highspy.HighsStatus.kError:
            raise InputError("HiGHS does not accept the solution for this model")

    def start(self) -> Array:
        solution, width = self._model.getSolution(), self.statement.problem.width
        values = np.array(solution.col_value, dtype=float)
        if not solution.value_valid or len(values) != width:
            return np.full(width, np.nan)
        return np.where(np.isfinite(values), values, np.nan)  # a partial start has infinities

    def constraints(self) -> Sequence[Any]:
        return self._model.getConstrs()

    def column(self, variable: Any) -> int | None:
        ours = isinstance(variable, highspy.highs_var) and variable.highs == self._model
        return variable.index if ours and variable.index < self.statement.problem.width else None


def _kinds(integrality: Sequence[Any], names: Sequence[str]) -> tuple[Array, Array]:
    codes = np.array([kind.value for kind in integrality] or [0] * len(names), dtype=int)
    integer, semi = np.zeros((2, len(names)), dtype=bool)
    for code, first in zip(*np.unique(codes, return_index=True), strict=True):
        if (kind := highspy.HighsVarType(int(code)).name) not in _KINDS:
            raise refusal(f"variable {names[first]!r} is of type {kind}")
        integer[codes == code], semi[codes == code] = _KINDS[kind]
    return integer, semi


def _matrix(a: Any, height: int, width: int) -> csr_array:
    arrays = np.array(a.value_, dtype=float), np.array(a.index_, dtype=np.int64), a.start_
    by_column = a.format_ == highspy.MatrixFormat.kColwise
    return csr_array((csc_array if by_column else csr_array)(arrays, shape=(height, width)))
