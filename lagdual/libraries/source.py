"""What an adapter gives: a model's numbers, and the way back to the model itself."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Container, Hashable, Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array

from lagdual_backends.problem import Array, Problem

from ..errors import InputError

INFINITY = 1e20
"""A bound or a cost of this size is infinite, as it is to the libraries' solvers."""
Labels = Sequence[Hashable]
"""For each row the label of its block, or None."""


@dataclass(frozen=True, eq=False)
class Statement:
    """A model as its library states it, unchecked."""

    problem: Problem
    cost: Array
    constant: float
    sense: str | None
    """None for a model with no objective."""
    column_names: Sequence[str]
    row_names: Sequence[str]
    name: str | None = None
    indicators: Sequence[tuple[int, int, int]] = ()
    """A row, a binary column, and the value at which the row must hold."""
    sets: Sequence[tuple[str, int, Sequence[int], Sequence[float] | None]] = ()
    """The name, kind, columns and weights of each special ordered set."""
    spare_upper: Mapping[int, float] = field(default_factory=dict)
    """Upper bounds that the user offers for columns of sets, should those need any."""
    capped: Mapping[int, tuple[float, float]] = field(default_factory=dict)
    """The user's own bounds, for the columns whose bounds were narrowed by the rows."""


class Duals(NamedTuple):
    """How fast an LP's objective changes with each row's side, and with each column's value."""

    rows: Array
    columns: Array


class Source(ABC):
    """One user's model. The constructor reads it into ``statement``."""

    statement: Statement
    variables: Sequence[Any] = ()
    """The library's object for each column, where it has such objects."""
    part_of_a_model = False
    """Whether its variables may also be those of other sources, and are then the same ones."""
    ways_to_divide = ""
    """What ``labels`` takes, in words that continue a list."""

    @property
    def width(self) -> int:
        """How many columns are the library's variables. Helper columns may follow."""
        return self.statement.problem.width

    @abstractmethod
    def write(self, x: Array, status: str, duals: Duals | None = None) -> None:
        """Put a solution where the library's users look for it, and leave no earlier duals."""

    @abstractmethod
    def start(self) -> Array:
        """The model's own start value for each column, or NaN."""

    @abstractmethod
    def constraints(self) -> Sequence[Any]:
        """What a user's function gets for each row. It is not asked about rows past the end."""

    def labels(self, blocks: object) -> Labels | None:
        """The blocks that ``blocks`` states in the library's terms, or None if it is no such."""
        return None

    def own_labels(self) -> tuple[str, Labels] | None:
        """The blocks that the model itself suggests, and where they come from."""
        return None

    def column(self, variable: object) -> int | None:
        """The column of one of the library's variables, if it is this model's."""
        return self._columns.get(id(variable))

    def entries(self, name: str, value: Any) -> Iterable[tuple[str, Any]]:
        """The start values, by variable, that ``value`` holds for ``name``."""
        return [(name, value)]

    @cached_property
    def _columns(self) -> dict[int, int]:
        return {id(variable): j for j, variable in enumerate(self.variables)}


def name_of(thing: Any) -> Any:
    """The name of a library's variable or constraint. Anything else is its own name."""
    if type(thing).__module__.startswith("gurobipy"):
        names = (getattr(thing, key, None) for key in ("VarName", "ConstrName", "GenConstrName"))
        return next((name for name in names if isinstance(name, str)), thing)
    return getattr(thing, "name", thing)


def members(thing: Any) -> list[Any]:
    """The variables of a nameless collection, such as gurobipy's arrays and dictionaries."""
    if isinstance(thing, dict):
        return list(thing.values())
    if type(thing).__name__ == "MVar":
        return thing.reshape(-1).tolist()
    return [thing]


def distinct(names: list[str], prefix: str, count: int) -> list[str]:
    """``count`` different names: a missing one is numbered, and a second ``x`` is ``x#2``."""
    names = names + [""] * (count - len(names))
    if not all(names):
        names = [name or f"{prefix}{k}" for k, name in enumerate(names)]
    if len(taken := set(names)) == count:
        return names
    uses: dict[str, int] = {}
    for k, name in enumerate(names):
        uses[name] = uses.get(name, 0) + 1
        if uses[name] > 1:
            while f"{name}#{uses[name]}" in taken:
                uses[name] += 1
            names[k] = f"{name}#{uses[name]}"
            taken.add(names[k])
    return names


def sides(senses: ArrayLike, right: ArrayLike) -> tuple[Array, Array]:
    """The lower and upper sides of rows whose senses are ``<``, ``=`` and ``>``."""
    senses, right = np.asarray(senses, dtype="U1"), np.asarray(right, dtype=float)
    return np.where(senses == "<", -inf, right), np.where(senses == ">", inf, right)


def floats(values: Iterable[float | None], missing: float) -> Array:
    return np.array([missing if value is None else value for value in values], dtype=float)


def sparse_rows(values: ArrayLike, columns: ArrayLike, ends: ArrayLike, width: int) -> csr_array:
    """The matrix whose row ``i`` has the entries before ``ends[i]``."""
    starts = np.append(0, np.asarray(ends, dtype=np.int64))
    entries = np.asarray(values, dtype=float), np.asarray(columns, dtype=np.int64)
    return csr_array((*entries, starts), shape=(len(starts) - 1, width))


def semi_ranges(semi: Array, lower: Array, upper: Array) -> dict[int, tuple[float, float]]:
    return {j: (float(lower[j]), float(upper[j])) for j in np.flatnonzero(semi).tolist()}


def refuse_unknown(owner: str, thing: Any, parts: Iterable[str], known: Container[str]) -> None:
    """Refuse an attribute that is in use and not ``known``, as a library's later version has."""
    for name in parts:
        value = None if name in known else getattr(thing, name, None)
        if len(value) if isinstance(value, Sized) else value:
            raise refusal(f"{owner} has {name!r}, which lagdual does not know")


def refusal(what: str, cure: str = "") -> InputError:
    cure = cure or "lagdual takes linear rows, indicator rows and SOS, and one linear objective"
    return InputError(f"{what}: {cure}")
