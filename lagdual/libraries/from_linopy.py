"""linopy models. A variable or a row is named by its coordinates, as in ``power[3,coal]``."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterable, Sequence, Sized
from math import inf
from typing import Any, NamedTuple

import linopy
import numpy as np
import pandas
import xarray
from scipy.sparse import csr_array, vstack

from lagdual_backends.problem import FEASIBILITY, Array, Problem

from ..errors import InputError
from .source import (
    Duals,
    Labels,
    Source,
    Statement,
    distinct,
    refusal,
    refuse_unknown,
    semi_ranges,
    sides,
)

_CONDITIONS = {
    "optimal": "optimal",
    "time_limit": "time_limit",
    "iteration_limit": "iteration_limit",
    "work_limit": "iteration_limit",
}
"""linopy's word for how a run ended. Any other run that has a solution is "suboptimal"."""
_SETS_GO_BY_COORDINATES = tuple(map(int, linopy.__version__.split(".")[:2])) < (0, 10)
"""Later versions order an SOS2 by position."""
_CONTAINERS = {
    *("_variables", "_constraints", "_objective", "_expressions", "_parameters", "_solution"),
    *("_dual", "_dtypes", "_blocks", "_chunk", "_relaxed_registry", "_piecewise_formulations"),
    "_sos_reformulation_state",
}
"""The collections in a model that are read, or restrict nothing by themselves."""
_VARIABLE_ATTRIBUTES = {
    *("label_range", "binary", "integer", "semi_continuous", "sos_type", "sos_dim", "big_m_upper")
}
_CONSTRAINT_TYPES = {"Constraint", "CSRConstraint"}


class Row(NamedTuple):
    """What a user's function gets, since linopy has no object for a single row."""

    name: str
    coords: dict[Hashable, Any]


class _Grid(NamedTuple):
    """The entries of one variable or constraint that are not masked."""

    name: str
    axes: dict[Hashable, pandas.Index]
    places: Array
    """In the flattened array."""

    @classmethod
    def of(cls, name: str, array: xarray.DataArray, places: Array) -> _Grid:
        return cls(name, {dim: array.get_index(dim) for dim in array.dims}, places)

    def positions(self) -> dict[Hashable, Array]:
        """Where each entry lies along each dimension."""
        if not self.axes or not len(self.places):
            return dict.fromkeys(self.axes, self.places)
        shape = tuple(map(len, self.axes.values()))
        return dict(zip(self.axes, np.unravel_index(self.places, shape), strict=True))

    def names(self) -> list[str]:
        names = np.full(len(self.places), self.name, dtype=object)
        for k, (dim, at) in enumerate(self.positions().items(), 1):
            before, after = "[" if k == 1 else ",", "]" if k == len(self.axes) else ""
            words = [
                f"{before}{','.join(map(str, key)) if isinstance(key, tuple) else key}{after}"
                for key in self.axes[dim].tolist()
            ]
            names += np.array(words, dtype=object)[at]
        return names.tolist()


class LinopySource(Source):
    ways_to_divide = ", or a dimension's name, or a Series or DataArray of labels over a dimension"

    def __init__(self, model: Any) -> None:
        self._model = model
        if not hasattr(model.variables, "label_index"):
            raise InputError("this linopy is too old for lagdual: run `pip install -U linopy`")
        if model.is_quadratic:
            raise refusal("the objective is quadratic")
        _refuse_the_rest(model)
        self._column_grids = [
            _Grid.of(str(name), v.labels, np.flatnonzero(v.labels.values != -1))
            for name, v in model.variables.items()
        ]
        self._row_grids: list[_Grid] = []
        self._column_of = model.variables.label_index.label_to_pos
        names = [name for grid in self._column_grids for name in grid.names()]
        matrix, senses, right, empty, indicators = self._read_rows(len(names))
        row_names = [name for grid in self._row_grids for name in grid.names()]
        row_lower, row_upper = sides(senses, right)
        _lift_rows_without_terms(empty, row_lower, row_upper, row_names)

        lower, upper = self._of_columns("lower"), self._of_columns("upper")
        integer = self._flagged("integer") | self._flagged("binary")
        semi = semi_ranges(self._flagged("semi_continuous"), lower, upper)
        labels, costs = model.objective.vars.values.ravel(), model.objective.coeffs.values.ravel()
        present = (labels != -1) & ~np.isnan(costs)
        self.statement = Statement(
            Problem(matrix, row_lower, row_upper, lower, upper, integer, semi),
            np.bincount(self._column_of[labels[present]], costs[present], len(names)).astype(float),
            float(model.objective.expression.const.sum()),
            model.objective.sense,
            distinct(names, "x", len(names)),
            distinct(row_names, "c", len(row_names)),
            indicators=indicators,
            sets=list(self._read_sets()),
            spare_upper=self._read_big_ms(),
        )

    def _read_rows(
        self, width: int
    ) -> tuple[csr_array, Array, Array, Array, list[tuple[int, int, int]]]:
        # `Model.matrices` would give these multiplied by the model's scaling factors.
        matrices, senses, right = [csr_array((0, width))], [np.empty(0, "U1")], [np.empty(0)]
        empty = [np.empty(0, bool)]
        indicators: list[tuple[int, int, int]] = []
        height = 0
        for name, constraint in self._model.constraints.items():
            matrix, labels, side, sense = _without_nan(constraint).to_matrix_with_rhs(
                self._model.variables.label_index
            )
            axes = {dim: constraint.coords[dim].to_index() for dim in constraint.coord_dims}
            grid = _Grid(str(name), axes, labels - constraint.range[0])
            if constraint.is_indicator:
                switches = constraint.binary_var.transpose(*axes).values.ravel()[grid.places]
                if (switches < 0).any():
                    row = grid.names()[int(np.argmin(switches))]
                    raise refusal(f"the binary of indicator row {row!r} is masked", "mask the row")
                shape = tuple(map(len, axes.values()))
                values = np.broadcast_to(constraint.binary_val, shape).ravel()[grid.places]
                rows = range(height, height + len(side))
                indicators += zip(
                    rows,
                    self._column_of[switches].tolist(),
                    values.astype(int).tolist(),
                    strict=True,
                )
            self._row_grids.append(grid)
            matrices.append(matrix)
            senses.append(sense)
            right.append(side)
            empty.append(~_have_terms(constraint, matrix, grid.places))
            height += len(side)
        whole = csr_array(vstack(matrices, format="csr"), dtype=float)
        whole.data[np.isnan(whole.data)] = 0  # those of frozen constraints
        return (
            whole,
            np.concatenate(senses),
            np.concatenate(right),
            np.concatenate(empty),
            indicators,
        )

    def _read_sets(self) -> Iterable[tuple[str, int, Sequence[int], None]]:
        for name, variable in self._model.variables.sos.items():
            along = variable.attrs["sos_dim"]
            labels = variable.labels.transpose(..., along)
            if _SETS_GO_BY_COORDINATES:
                labels = labels.sortby(along)
            others = {dim: labels.get_index(dim) for dim in labels.dims[:-1]}
            table = labels.values.reshape(-1, labels.sizes[along])
            names = _Grid(str(name), others, np.arange(len(table))).names()
            for set_name, members in zip(names, table, strict=True):
                columns = self._column_of[members[members != -1]].tolist()
                yield set_name, int(variable.attrs["sos_type"]), columns, None

    def _read_big_ms(self) -> dict[int, float]:
        bounds: dict[int, float] = {}
        for _, variable in self._model.variables.sos.items():
            if (big := variable.attrs.get("big_m_upper")) is not None:
                labels = variable.labels.values
                bounds |= dict.fromkeys(self._column_of[labels[labels != -1]].tolist(), float(big))
        return bounds

    def _of_columns(self, attribute: str) -> Array:
        variables = self._model.variables
        arrays = [
            getattr(variables[grid.name], attribute)
            .transpose(*grid.axes)
            .values.ravel()[grid.places]
            for grid in self._column_grids
        ]
        return np.concatenate([np.empty(0), *arrays]).astype(float)

    def _flagged(self, kind: str) -> Array:
        flags = [bool(self._model.variables[g.name].attrs.get(kind)) for g in self._column_grids]
        return np.repeat(flags, [len(grid.places) for grid in self._column_grids]).astype(bool)

    def write(self, x: Array, status: str, duals: Duals | None = None) -> None:
        model, done = self._model, 0
        if [grid.name for grid in self._column_grids] != list(map(str, model.variables)):
            raise InputError("the model has gained or lost variables since it was solved")
        model.reset_solution()  # the duals of an earlier solve do not go with this solution
        for grid in self._column_grids:
            variable = model.variables[grid.name]
            values = np.full(variable.labels.shape, np.nan)
            values.flat[grid.places] = x[done : done + len(grid.places)]
            variable.solution = variable.labels.copy(data=values)
            done += len(grid.places)
        stated, used = self.statement, x != 0  # a variable at 0 may have an infinite cost
        model.objective.set_value(stated.cost[used] @ x[used] + stated.constant)
        if duals:
            self._write_duals(duals.rows)
        model.status, model.termination_condition = "ok", _CONDITIONS.get(status, "suboptimal")

    def _write_duals(self, duals: Array) -> None:
        done = 0
        for grid in self._row_grids:
            values = np.full([len(axis) for axis in grid.axes.values()], np.nan)
            values.flat[grid.places] = duals[done : done + len(grid.places)]
            constraint = self._model.constraints[grid.name]
            coords = {dim: constraint.coords[dim] for dim in grid.axes}
            constraint.dual = xarray.DataArray(values, coords, list(grid.axes))
            done += len(grid.places)

    def start(self) -> Array:
        """The last solution, of the variables that it covers."""
        values = [np.empty(0)]
        for grid in self._column_grids:
            last = self._model.variables[grid.name].data.get("solution")
            if last is None:
                values.append(np.full(len(grid.places), np.nan))
            else:
                values.append(last.transpose(*grid.axes).values.ravel()[grid.places])
        return np.concatenate(values)

    def entries(self, name: str, value: Any) -> Iterable[tuple[str, Any]]:
        if not isinstance(value, xarray.DataArray | pandas.Series | pandas.DataFrame):
            return [(name, value)]
        array = xarray.DataArray(value)
        own = next((grid.axes for grid in self._column_grids if grid.name == name), {})
        if set(own) == set(array.dims):
            array = array.transpose(*own)
        grid = _Grid.of(name, array, np.flatnonzero(array.notnull().values))
        return zip(grid.names(), array.values.ravel()[grid.places].tolist(), strict=True)

    def constraints(self) -> Sequence[Row]:
        rows = []
        for grid in self._row_grids:
            keys = [grid.axes[dim][at].tolist() for dim, at in grid.positions().items()]
            points = zip(*keys, strict=True) if keys else [()] * len(grid.places)
            rows += [Row(grid.name, dict(zip(grid.axes, point, strict=True))) for point in points]
        return rows

    def labels(self, blocks: object) -> Labels | None:
        if isinstance(blocks, xarray.DataArray) and blocks.ndim == 1:
            blocks = blocks.to_series()
        if isinstance(blocks, pandas.Series):
            return self._along(blocks.index.name, blocks.dropna().to_dict().get)
        return self._along(blocks, lambda key: key) if isinstance(blocks, str) else None

    def _along(self, dim: Hashable, label_of: Any) -> Labels:
        known = sorted({str(own) for grid in self._row_grids for own in grid.axes})
        if dim not in known:
            raise InputError(f"no constraint has the dimension {dim!r}: they have {known}")
        labels: list[Hashable] = []
        for grid in self._row_grids:
            if dim in grid.axes:
                own = [label_of(key) for key in grid.axes[dim].tolist()]
                labels += [own[k] for k in grid.positions()[dim].tolist()]
            else:
                labels += [None] * len(grid.places)
        return labels


def _without_nan(constraint: Any) -> Any:
    """To linopy a NaN term is absent. Summed, it would wipe out other terms of its variable."""
    if type(constraint) is not linopy.Constraint:
        return constraint
    coefficients = constraint.coeffs.values
    if not (absent := np.isnan(coefficients) & (constraint.vars.values != -1)).any():
        return constraint
    data = constraint.data.copy()
    data.variables["coeffs"].values = np.where(absent, 0.0, coefficients)
    return linopy.Constraint(data, constraint.model, constraint.name)


def _have_terms(constraint: Any, matrix: csr_array, places: Array) -> Array:
    """By row. Terms that cancel are still terms, unless freezing has summed them."""
    if type(constraint) is not linopy.Constraint:
        return (abs(matrix) > 0).sum(axis=1) > 0
    present = (abs(constraint.coeffs.values) > 0) & (constraint.vars.values != -1)
    return present.any(axis=-1).ravel()[places]


def _lift_rows_without_terms(
    empty: Array, lower: Array, upper: Array, names: Sequence[str]
) -> None:
    """Free the rows that have no term and cannot hold, in place: linopy's solvers get none."""
    if len(rows := np.flatnonzero(empty & ((lower > FEASIBILITY) | (upper < -FEASIBILITY)))):
        lower[rows], upper[rows] = -inf, inf
        more = f", as are {len(rows) - 1} more such rows" if len(rows) > 1 else ""
        message = (
            f"row {names[rows[0]]!r} has no term and cannot hold; as in linopy, it is left out"
        )
        warnings.warn(message + more, stacklevel=2)


def _refuse_the_rest(model: Any) -> None:
    held = {name: getattr(model, name, None) for name in linopy.Model.__slots__}
    containers = [k for k, v in held.items() if isinstance(v, Sized) and not isinstance(v, str)]
    refuse_unknown("the model", model, containers, _CONTAINERS)
    for name, variable in model.variables.items():
        # Text is taken for a description, such as a unit.
        flags = [key for key, value in variable.attrs.items() if not isinstance(value, str)]
        refuse_unknown(f"variable {name!r}", variable.data, flags, _VARIABLE_ATTRIBUTES)
    for name, constraint in model.constraints.items():
        if (kind := type(constraint).__name__) not in _CONSTRAINT_TYPES:
            raise refusal(f"constraint {name!r} is a {kind}")
