"""Pyomo's concrete models, and single Blocks of them."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from math import ceil, floor, inf, isfinite, nan
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.common.collections import ComponentSet
from pyomo.common.errors import PyomoException
from pyomo.core.base.block import BlockData
from pyomo.core.base.component_namer import index_repr
from pyomo.core.expr.visitor import identify_variables
from pyomo.core.staleflag import StaleFlagManager
from pyomo.repn import generate_standard_repn

from lagdual_backends.problem import FEASIBILITY, Array, Problem

from ..errors import InputError
from .pyomo_suffixes import Suffixes, refill, stated_sets
from .source import Duals, Labels, Source, Statement, distinct, floats, refusal, sparse_rows

_READ = {"Block", "Constraint", "Objective", "SOSConstraint", "Var"}
_HARMLESS = {
    *("BooleanVar", "BuildAction", "BuildCheck", "ContinuousSet", "Expression", "ExternalFunction"),
    *("Param", "Port", "RangeSet", "Set", "SetOf", "Suffix"),
}
"""Kinds of component that restrict nothing by themselves."""
_TRANSFORMATIONS = {
    "Disjunct": "gdp.bigm",
    "Disjunction": "gdp.bigm",
    "LogicalConstraint": "core.logical_to_linear",
    "Arc": "network.expand_arcs",
    "Complementarity": "mpec.simple_disjunction",
    "DerivativeVar": "dae.finite_difference",
    "Integral": "dae.finite_difference",
}
_UNREADABLE = (ArithmeticError, PyomoException, TypeError, ValueError)
"""What Pyomo raises for a parameter with no value, a variable in a bound, and the like."""


class PyomoSource(Source):
    ways_to_divide = ", or an indexed Block, or a list of Blocks"

    def __init__(self, model: Any) -> None:
        self._model, self.part_of_a_model = model, self._parent(model) is not None
        self._check()
        self.variables: list[Any] = []
        self._columns = {}
        self._domains: dict[int, bool] = {}
        self._rows = list(self._all(pyo.Constraint))
        cost, constant, sense = self._read_objective()
        values, columns, ends, row_lower, row_upper = self._read_rows()
        sets = list(map(self._read_set, self._all(pyo.SOSConstraint)))
        for name, kind, members, weights in stated_sets(self.suffixes()):
            sets.append((name, kind, self._number(members), weights))
        # Expressions hold a fixed variable as a number. It is a column too, so that the solution
        # has it, and so that it fixes its copies in other blocks. A variable that can take no
        # value makes the model infeasible, even if nothing uses it.
        others = (v for v in self._all(pyo.Var) if id(v) not in self._columns)
        self._number(v for v in others if v.fixed or self._has_no_value(v))

        width = len(self.variables)
        problem = Problem(
            sparse_rows(values, columns, ends, width),
            np.array(row_lower, dtype=float),
            np.array(row_upper, dtype=float),
            *self._read_columns(),
        )
        self.statement = Statement(
            problem,
            np.append(cost, np.zeros(width - len(cost))),
            constant,
            sense,
            distinct(self._names(self.variables), "x", width),
            distinct(self._names(self._rows), "c", len(self._rows)),
            None if model.name == "unknown" else model.name,
            sets=sets,
        )

    def _number(self, variables: Iterable[Any]) -> list[int]:
        """The columns of ``variables``, with new ones for those not seen before."""
        columns, known = [], self._columns
        for variable in variables:
            if (j := known.get(id(variable))) is None:
                j = known[id(variable)] = len(known)
                self.variables.append(variable)
            columns.append(j)
        return columns

    def _read_objective(self) -> tuple[Array, float, str | None]:
        objectives = self.objectives = list(self._all(pyo.Objective))
        if not objectives:
            return np.empty(0), 0.0, None
        if len(objectives) > 1:
            first, second = (objective.name for objective in objectives[:2])
            raise refusal(f"objectives {first!r} and {second!r} are both active", "deactivate one")
        objective = objectives[0]
        try:
            terms = _linear(objective.expr)
        except _UNREADABLE as error:
            raise InputError(f"objective {objective.name!r} {_cause(error)}") from None
        columns = np.array(self._number(terms.linear_vars), dtype=np.int64)
        cost = np.bincount(columns, np.array(terms.linear_coefs, dtype=float))
        return cost, float(terms.constant), "min" if objective.is_minimizing() else "max"

    def _read_rows(self) -> tuple[list[float], list[int], list[int], list[float], list[float]]:
        values, columns, ends, lower, upper = [], [], [], [], []
        for row in self._rows:
            try:
                low, body, high = row.to_bounded_expression()
                terms = _linear(body)
                lower.append(-inf if low is None else pyo.value(low) - terms.constant)
                upper.append(inf if high is None else pyo.value(high) - terms.constant)
            except _UNREADABLE as error:
                raise InputError(f"constraint {row.name!r} {_cause(error)}") from None
            values += terms.linear_coefs
            columns += self._number(terms.linear_vars)
            ends.append(len(columns))
        return values, columns, ends, lower, upper

    def _read_set(self, sos: Any) -> tuple[str, int, list[int], list[float]]:
        if sos.level not in (1, 2):
            raise refusal(f"{sos.name!r} is an SOS of level {sos.level}", "only 1 and 2 are read")
        members = list(self._members(sos))
        weights = [float(pyo.value(weight)) for _, weight in members]
        return sos.name, sos.level, self._number(v for v, _ in members), weights

    def _read_columns(self) -> tuple[Array, Array, Array]:
        table = []
        for v in self.variables:
            try:
                table.append(self._range(v))
            except _UNREADABLE as error:
                raise InputError(f"variable {v.name!r} {_cause(error)}") from None
        lower, upper, integer = np.array(table, dtype=float).reshape(-1, 3).T.copy()
        return lower, upper, integer > 0

    def _range(self, variable: Any) -> tuple[float, float, bool]:
        """A variable's bounds, and whether it is whole."""
        if variable.fixed:
            value = float(pyo.value(variable))
            with suppress(ValueError):  # its domain no longer matters
                # Pyomo lets an integer be fixed at a fraction.
                return value, value, self._is_integer(variable) and not value % 1
            return value, value, False
        integer, (low, high) = self._is_integer(variable), variable.bounds
        return -inf if low is None else low, inf if high is None else high, integer

    def _span(self, variable: Any) -> tuple[float, float, bool]:
        """``_range``, with the bounds of an integer rounded inwards."""
        low, high, integer = self._range(variable)
        if integer:
            low = ceil(low - FEASIBILITY) if isfinite(low) else low
            high = floor(high + FEASIBILITY) if isfinite(high) else high
        return low, high, integer

    def _has_no_value(self, variable: Any) -> bool:
        try:
            low, high, _ = self._span(variable)
        except _UNREADABLE:
            return False
        return low > high + FEASIBILITY

    def write(self, x: Array, status: str, duals: Duals | None = None) -> None:
        StaleFlagManager.mark_all_as_stale()
        for variable, value in self.values(x).items():
            # A value may miss a bound by the tolerance, and Pyomo would warn of that.
            variable.set_value(value, skip_validation=True)
        StaleFlagManager.mark_all_as_stale(delayed=True)
        refill(self.suffixes(), self.suffix_values(x, duals))

    def values(self, x: Array) -> Any:
        """By variable. One whose coefficients are all 0 is no column, and stays near its value."""
        own = zip(self.variables, x.tolist(), strict=True)
        values = pyo.ComponentMap((v, v.value if v.fixed else value) for v, value in own)
        for variable in self._idle:
            with suppress(*_UNREADABLE):
                low, high, integer = self._span(variable)
                value = variable.value or 0.0
                values[variable] = float(min(max(round(value) if integer else value, low), high))
        return values

    @cached_property
    def _idle(self) -> list[Any]:
        """The free variables that occur in expressions and are no columns."""
        if not self.part_of_a_model and all(id(v) in self._columns for v in self._all(pyo.Var)):
            return []
        expressions = [*(row.body for row in self._rows), *(o.expr for o in self.objectives)]
        found = (v for e in expressions for v in identify_variables(e, include_fixed=False))
        return list(ComponentSet(v for v in found if id(v) not in self._columns))

    def suffix_values(self, x: Array, duals: Duals | None) -> dict[str, list[tuple[Any, float]]]:
        """What a solution puts into each suffix. Signs are those of Pyomo's Gurobi interface."""
        p, activity = self.statement.problem, self.statement.problem.matrix @ x
        above, below = p.row_upper - activity, p.row_lower - activity
        upper = np.isinf(below) | (np.isfinite(above) & (above > -below))
        values = {"slack": [*zip(self._rows, np.where(upper, above, below).tolist(), strict=True)]}
        if duals:
            values["dual"] = [*zip(self._rows, duals.rows.tolist(), strict=True)]
            costs = zip(self.variables, duals.columns.tolist(), strict=True)
            values["rc"] = [(variable, cost) for variable, cost in costs if not variable.fixed]
        return values

    def start(self) -> Array:
        return floats((v.value for v in self.variables), nan)

    def entries(self, name: str, value: Any) -> Iterable[tuple[str, Any]]:
        if isinstance(value, Mapping):  # as `extract_values` gives them
            return [(name + ("" if k is None else index_repr(k)), v) for k, v in value.items()]
        return [(name, value)]

    def constraints(self) -> Sequence[Any]:
        return self._rows

    def labels(self, blocks: Any) -> Labels | None:
        given = blocks if isinstance(blocks, list | tuple) else [blocks]
        groups = [self._blocks_in(own) for own in given]
        if not given or None in groups:
            return None
        for block in given:
            if self._root(block) is not self._root(self._model):
                raise InputError(f"the Block {block.name!r} is not part of this model")
        return self._within(block for group in groups for block in group or ())

    def own_labels(self) -> tuple[str, Labels] | None:
        """The outermost Blocks of which there are several."""
        blocks = [self._model]
        while len(blocks) == 1:
            inner = self._all(pyo.Block, blocks[0], descend=False)
            blocks = [block for block in inner if not self._is_piecewise(block)]
        return ("from the model's Blocks", self._within(blocks)) if blocks else None

    def _within(self, blocks: Iterable[Any]) -> Labels:
        """For each row, the innermost of ``blocks`` that it lies in."""
        labels: dict[int, Hashable] = {id(None): None} | {id(b): b.name for b in blocks}

        def label(block: Any) -> Hashable:
            if id(block) not in labels:
                labels[id(block)] = label(self._parent(block))
            return labels[id(block)]

        return [label(self._parent(row)) for row in self._rows]

    def _root(self, component: Any) -> Any:
        return component if (parent := self._parent(component)) is None else self._root(parent)

    # The rest is what differs in ``pyomo.kernel``.

    def _check(self) -> None:
        model = self._model
        if not model.parent_component().is_constructed():
            raise refusal("the model is abstract", "pass what its create_instance() returns")
        for kind in sorted(model.collect_ctypes(active=True), key=lambda kind: kind.__name__):
            for first in () if kind.__name__ in _READ | _HARMLESS else self._all(kind):
                name = _TRANSFORMATIONS.get(kind.__name__)
                cure = f"apply TransformationFactory({name!r}) first" if name else ""
                raise refusal(f"{first.name!r} is a {kind.__name__}", cure)

    def _all(self, kind: Any, block: Any = None, descend: bool = True) -> Iterable[Any]:
        block = self._model if block is None else block
        return block.component_data_objects(kind, active=True, descend_into=descend)

    @staticmethod
    def _parent(component: Any) -> Any:
        return component.parent_block()

    @staticmethod
    def _names(items: Sequence[Any]) -> list[str]:
        """Each item's ``name``, but without spelling out its component's name every time."""
        names, last, prefix = [], None, ""
        for item in items:
            if (component := item.parent_component()) is not last:
                last, prefix = component, component.name if component is not None else ""
            if component is None:
                raise InputError("an active constraint holds a variable that was deleted")
            names.append(prefix if item is component else prefix + index_repr(item.index()))
        return names

    @staticmethod
    def _members(sos: Any) -> Iterable[tuple[Any, Any]]:
        return sos.get_items()

    def _is_integer(self, variable: Any) -> bool:
        if (integer := self._domains.get(id(domain := variable.domain))) is None:
            *ends, step = domain.get_interval() or [None]
            if step not in (0, 1) or (step and any(end and end % 1 for end in ends)):
                raise ValueError(f"its domain, {domain.name}, is no range of reals or integers")
            integer = self._domains[id(domain)] = step == 1
        return integer

    @staticmethod
    def _is_piecewise(block: Any) -> bool:
        return isinstance(block.parent_component(), pyo.Piecewise)

    @staticmethod
    def _blocks_in(given: Any) -> Iterable[Any] | None:
        if not isinstance(given, pyo.Block | BlockData):
            return None
        return given.values() if given.is_indexed() else [given]

    def suffixes(self) -> Suffixes:
        return ((s.local_name, s) for s in self._model.component_objects(pyo.Suffix, active=True))


class _NotLinear(ValueError):
    pass


def _linear(expression: Any) -> Any:
    terms = generate_standard_repn(expression, quadratic=False)
    if not terms.is_linear():
        raise _NotLinear
    return terms


def _cause(error: Exception) -> str:
    if isinstance(error, _NotLinear):
        return "is not linear"
    return f"cannot be read: {' '.join(str(error).split())}"
