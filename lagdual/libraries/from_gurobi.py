"""gurobipy models. They are only read, so a licence's limit on size does not matter."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import Array, Problem

from ..errors import InputError
from .general import GeneralConstraints
from .source import (
    INFINITY,
    Duals,
    Labels,
    Source,
    Statement,
    distinct,
    refusal,
    refuse_unknown,
    semi_ranges,
    sides,
    sparse_rows,
)

_GENERAL_KINDS = {
    getattr(GRB, name): name.removeprefix("GENCONSTR_")
    for name in dir(GRB)
    if name.startswith("GENCONSTR_")
}
_LINEAR_KINDS = {"INDICATOR", "MAX", "MIN", "ABS", "NORM", "AND", "OR", "PWL"}
_TYPES = {GRB.CONTINUOUS, GRB.BINARY, GRB.INTEGER, GRB.SEMICONT, GRB.SEMIINT}
_COUNTS = {
    *("NumVars", "NumBinVars", "NumIntVars", "NumConstrs", "NumNZs", "NumSOS", "NumGenConstrs"),
    *("NumObj", "NumPWLObjVars", "NumStart", "NumObjPasses", "IsMIP", "IsConvex"),
}
"""Gurobi counts each kind of thing that a model has. These are read, or restrict nothing."""


class GurobiSource(Source):
    ways_to_divide = ', or "Partition"'

    def __init__(self, model: Any) -> None:
        self._model = model
        try:
            model.update()
            _refuse_the_rest(model)
            self.variables, self._rows = model.getVars(), model.getConstrs()
            self.statement = self._read()
        except gurobipy.GurobiError as error:
            raise InputError(f"Gurobi cannot give the model: {error}") from None

    @property
    def width(self) -> int:
        return len(self.variables)

    def _read(self) -> Statement:
        generals = [(_GENERAL_KINDS[g.GenConstrType], g) for g in self._model.getGenConstrs()]
        whole = GeneralConstraints(self._read_linear(generals))
        for k, (kind, general) in enumerate(generals):
            if kind != "INDICATOR":
                _add_general(whole, self._model, general, general.GenConstrName or f"GC{k}", kind)
        for variable in self.variables if self._model.NumPWLObjVars else ():
            if points := self._model.getPWLObj(variable):
                whole.add_piecewise(f"cost of {variable.VarName}", variable.index, None, points)
        return whole.statement()

    def _read_linear(self, generals: Sequence[tuple[str, Any]]) -> Statement:
        model, width = self._model, self.width
        kinds = np.array(self._of_columns("VType"), dtype="U1")
        for kind in set(kinds.tolist()) - _TYPES:
            name = self.variables[kinds.tolist().index(kind)].VarName
            raise refusal(f"variable {name!r} is of type {kind!r}")
        lower, upper = (np.array(self._of_columns(side), dtype=float) for side in ("LB", "UB"))
        # Gurobi makes the variables of a logical constraint binary, whatever their own type.
        logical = [_logical(model, kind, general) for kind, general in generals]
        kinds[[v.index for own in logical for v in own[:1]]] = GRB.BINARY
        for v in (v for own in logical for v in own[1:] if kinds[v.index] != GRB.BINARY):
            kinds[v.index] = GRB.BINARY
            if lower[v.index] < 0 or upper[v.index] > 1:  # Gurobi itself may let it stray
                message = f"variable {v.VarName!r} is in an AND or an OR, so it is taken as binary"
                warnings.warn(message, stacklevel=2)
        binary = kinds == GRB.BINARY
        lower[binary], upper[binary] = np.maximum(lower[binary], 0), np.minimum(upper[binary], 1)
        names, senses, right = map(self._of_rows, ("ConstrName", "Sense", "RHS"))
        matrix = csr_array(model.getA() if self._rows and width else (len(self._rows), width))

        indicators, values, columns, ends = [], [], [], []
        for general in (general for kind, general in generals if kind == "INDICATOR"):
            switch, value, row, sense, side = model.getGenConstrIndicator(general)
            indicators.append((len(names), switch.index, int(value)))
            values += [row.getCoeff(k) for k in range(row.size())]
            columns += [row.getVar(k).index for k in range(row.size())]
            ends.append(len(columns))
            names.append(general.GenConstrName)
            senses.append(sense)
            right.append(side - row.getConstant())
        if indicators:
            matrix = vstack([matrix, sparse_rows(values, columns, ends, width)], format="csr")

        integer = np.isin(kinds, (GRB.BINARY, GRB.INTEGER, GRB.SEMIINT))
        semi = semi_ranges(np.isin(kinds, (GRB.SEMICONT, GRB.SEMIINT)), lower, upper)
        return Statement(
            Problem(matrix, *sides(senses, right), lower, upper, integer, semi),
            np.array(self._of_columns("Obj"), dtype=float),
            model.ObjCon,
            "max" if model.ModelSense == GRB.MAXIMIZE else "min",
            distinct(self._of_columns("VarName"), "C", width),
            distinct(names, "R", len(names)),
            model.ModelName or None,
            indicators,
            [
                (f"s{k}", kind, [v.index for v in members], weights)
                for k, (kind, members, weights) in enumerate(map(model.getSOS, model.getSOSs()))
            ],
        )

    def _of_columns(self, attribute: str) -> list[Any]:
        return self._model.getAttr(attribute, self.variables) if self.variables else []

    def _of_rows(self, attribute: str) -> list[Any]:
        return self._model.getAttr(attribute) if self._rows else []

    def write(self, x: Array, status: str, duals: Duals | None = None) -> None:
        try:
            self._model.setAttr("Start", self.variables, x.tolist())
            self._model.update()
        except gurobipy.GurobiError as error:
            raise InputError(f"the model has changed since it was solved: {error}") from None

    def start(self) -> Array:
        self._model.update()
        values = np.array(self._of_columns("Start"), dtype=float)
        return np.where(np.abs(values) < GRB.INFINITY, values, np.nan)

    def constraints(self) -> Sequence[Any]:
        return self._rows

    def labels(self, blocks: object) -> Labels | None:
        if not (isinstance(blocks, str) and blocks.lower() == "partition"):
            return None
        if (own := self.own_labels()) is None:
            raise InputError("no variable of the model has a positive Partition attribute")
        return own[1]

    def own_labels(self) -> tuple[str, Labels] | None:
        """A row is in the one partition that its variables name. 0 and −1 name none."""
        partition = np.array(self._of_columns("Partition"), dtype=np.int64)
        if not (partition > 0).any():
            return None
        a = self.statement.problem.matrix[:, : self.width].tocoo()
        named = partition[a.col] > 0
        rows, numbers = a.row[named], partition[a.col[named]]
        least, most = np.full(a.shape[0], partition.max()), np.zeros(a.shape[0], dtype=np.int64)
        np.minimum.at(least, rows, numbers)
        np.maximum.at(most, rows, numbers)
        labels = [k or None for k in np.where(least == most, most, 0).tolist()]
        return "from the Partition attribute", labels

    def column(self, variable: Any) -> int | None:
        if isinstance(variable, gurobipy.Var) and 0 <= (j := variable.index) < len(self.variables):
            return j if variable.sameAs(self.variables[j]) else None
        return None


def _logical(model: Any, kind: str, general: Any) -> list[Any]:
    """The result or the switch of a logical constraint, and then its operands."""
    if kind in ("AND", "OR"):
        result, operands = getattr(model, f"getGenConstr{kind.title()}")(general)
        return [result, *operands]
    return [model.getGenConstrIndicator(general)[0]] if kind == "INDICATOR" else []


def _add_general(whole: GeneralConstraints, model: Any, general: Any, name: str, kind: str) -> None:
    if kind == "PWL":
        x, y, *points = model.getGenConstrPWL(general)
        whole.add_piecewise(name, x.index, y.index, list(zip(*points, strict=True)))
        return
    result, operands, *number = getattr(model, f"getGenConstr{kind.title()}")(general)
    columns = result.index, [v.index for v in ([operands] if kind == "ABS" else operands)]
    if kind in ("MAX", "MIN"):
        whole.add_extreme(name, 1 if kind == "MAX" else -1, *columns, number[0])
    elif kind in ("AND", "OR"):
        (whole.add_and if kind == "AND" else whole.add_or)(name, *columns)
    elif kind == "ABS" or number[0] >= INFINITY:
        whole.add_largest_size(name, *columns)
    else:
        whole.add_total_size(name, *columns)


def _refuse_the_rest(model: Any) -> None:
    if model.NumQConstrs:
        raise refusal(f"constraint {model.getQConstrs()[0].QCName or 'QC0'!r} is quadratic")
    if getattr(model, "NumNLConstrs", 0):
        raise refusal(f"constraint {model.getNLConstrs()[0].NLConstrName!r} is not linear")
    for general in model.getGenConstrs():
        kind, name = _GENERAL_KINDS.get(general.GenConstrType), general.GenConstrName
        if kind not in _LINEAR_KINDS:
            raise refusal(f"general constraint {name!r} is of type {kind or general.GenConstrType}")
        if kind == "NORM" and 1 != (which := model.getGenConstrNorm(general)[2]) < INFINITY:
            raise refusal(f"general constraint {name!r} is a {which:g}-norm")
    if model.IsMultiObj:
        raise refusal("the model has objectives from setObjectiveN")
    if model.NumScenarios:
        raise refusal("the model has scenarios (NumScenarios)", "solve them one at a time")
    if model.NumQNZs:
        raise refusal(f"the objective is quadratic in {model.getObjective().getVar1(0).VarName!r}")
    if getattr(model, "IsNLP", 0):
        raise refusal("the objective is not linear")
    counts = [name for name in dir(GRB.Attr) if name.startswith(("Num", "Is"))]
    refuse_unknown("the model", model, counts, _COUNTS)
