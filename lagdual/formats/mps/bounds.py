"""What the integer markers and the lines under BOUNDS make of each variable."""

from __future__ import annotations

from collections.abc import Container, Sequence
from itertools import repeat
from math import inf

import numpy as np

from lagdual_backends.problem import Array

from ..lines import Run, floats
from ..text import Place, is_number
from ..writers import Writer
from .columns import Columns
from .outline import Outline
from .table import Table

_VALUED, _BARE = ("UP", "LO", "FX", "LI", "UI", "SC", "SI"), ("FR", "MI", "PL", "BV")
_LOWER, _UPPER = ("LO", "LI", "FX"), ("UP", "UI", "FX", "SC", "SI")
_KINDS = {kind: code for code, kind in enumerate(_VALUED + _BARE)}


class Bounds:
    """Collects the lines. ``Domains`` tells what they mean."""

    def __init__(self, place: Place, outline: Outline, columns: Columns, writer: Writer) -> None:
        self.table = Table()
        """The column, type and value of each line."""
        self._place, self._outline, self._columns = place, outline, columns
        self._warn_of_unused = writer is not Writer.OR_TOOLS

    def read(self, words: list[str]) -> None:
        place, index = self._place, self._columns.index
        kind, set_name, column, value = self._fields(words, index)
        # OR-Tools names an unused variable here alone. A line that lacks a field looks the same.
        new = column not in index
        if new and (not set_name or self._outline.spaced or column[0] == "*"):
            raise place.error(f"the bound names the unknown variable {column[:60]!r}")
        if set_name:
            self._outline.name_set("BOUNDS", set_name, place)
        if new and self._warn_of_unused:
            self._warn_of_unused = False
            place.warn(f"{column!r} is not under COLUMNS; it is read as a variable in no row")
        self.table.add(index[column], _KINDS[kind], value, place.line)

    def read_run(self, run: Run) -> bool:
        """Whether all lines name the set and a known variable, and so were read."""
        kinds = np.fromiter(map(_KINDS.get, run.field(0), repeat(-1)), np.int32)
        valued = run.counts == 4
        if (kinds < 0).any() or not (valued | ((run.counts == 3) & (kinds >= len(_VALUED)))).all():
            return False
        columns = np.fromiter(map(self._columns.index.get, run.field(2), repeat(-1)), np.int32)
        if (columns < 0).any() or (given := floats(run.field(3, valued))) is None:
            return False
        if not self._outline.is_one_set("BOUNDS", run.field(1)):
            return False
        values = np.zeros(len(kinds))
        values[valued] = given
        self.table.extend(columns, kinds, values, run.numbers)
        return True

    def _fields(self, words: list[str], columns: Container[str]) -> tuple[str, str, str, float]:
        """A line's type, its set if it names one, its column and its value."""
        kind, *rest = words
        if (kind := kind.upper()) == "PI":
            raise self._place.error("partial integers (PI) are not supported")
        if kind not in _KINDS:
            raise self._place.error(f"{words[0][:40]!r} is not a type of bound")
        value = 0.0
        # A type that needs no value may still have one.
        needless = len(rest) == 2 and rest[1] not in columns and is_number(rest[1])
        if rest and (kind in _VALUED or len(rest) == 3 or (needless and rest[0] in columns)):
            value = self._place.number(rest.pop(), finite=False)
        if len(rest) not in (1, 2):
            raise self._place.error("expected a bound's type, set, variable and value")
        return kind, rest[0] if len(rest) == 2 else "", rest[-1], value


class Domains:
    """Each column's bounds, whether it is integer, and whether it may also be 0."""

    def __init__(
        self, place: Place, table: Table, names: Sequence[str], marked: Array, writer: Writer
    ) -> None:
        self._path, self._names, self._writer = place.path, names, writer
        self._columns, self._kinds, self._values, self._lines = table.arrays()
        self.semi = self._have(self._are("SC", "SI"))
        if writer is not Writer.LAGDUAL:
            zero = self._are("SC", "SI") & (self._values == 0)
            self._refuse(zero, "solvers read an SI or SC bound of 0 differently; write 1e30")
        self._check_binaries()
        self._pass_over_integer_marks()
        self.lower, has_lower = self._side("lower", _LOWER, "MI", -inf, 0.0)
        self.upper, _ = self._side("upper", _UPPER, "PL", inf, inf)
        binary = self._have(self._are("BV"))  # Gurobi writes a fixed binary as FX and then BV
        self._refuse(
            self._last_of((self.upper < 0) & ~has_lower & ~binary),
            "{} has a negative upper bound and no lower bound, which solvers read differently; "
            "add an MI or LO line",
        )
        self.lower[binary] = np.maximum(self.lower[binary], 0)
        self.upper[binary] = np.minimum(self.upper[binary], 1)
        self._default_thresholds(self.semi & ~has_lower)
        self._default_binaries(marked & ~self._have(self._are(*_KINDS)))
        self.integer = self._still_marked(marked) | self._have(self._are("LI", "UI", "SI", "BV"))

    def _check_binaries(self) -> None:
        beyond = self._are("MI", "PL", "FR") | (self._are(*_LOWER) & (self._values < 0))
        beyond |= self._are(*_UPPER) & (self._values > 1)
        declared = self._line_of_last(self._are("BV"))[self._columns]
        later = (declared > 0) & (self._lines > declared)
        self._refuse(beyond & later, "the binary {} is given a bound beyond 0 and 1")

    def _pass_over_integer_marks(self) -> None:
        """MOSEK writes a free integer as ``LI 0``, which only makes it integer, and then ``MI``."""
        marks = self._are("LI") & (self._values == 0)
        marks &= self._lines < self._line_of_last(self._are("MI"))[self._columns]
        self._values = np.where(marks, -inf, self._values)
        if self._writer is not Writer.MOSEK:
            self._warn(marks, "{} has an LI bound of 0 and then an MI bound; the MI bound is taken")

    def _side(
        self, side: str, valued: tuple[str, ...], bare: str, none: float, default: float
    ) -> tuple[Array, Array]:
        """Each column's bound on one side, and whether a line gives it."""
        given = self._are(*valued, bare, "FR")
        values = np.where(self._are(*valued), self._values, none)
        # Some solvers keep the first of two bounds, and some the last.
        order = np.flatnonzero(given)[np.argsort(self._columns[given], kind="stable")]
        before, after = order[:-1], order[1:]
        again, changes = self._columns[before] == self._columns[after], np.zeros_like(given)
        changes[after] = again & (values[before] != values[after]) & np.isfinite(values[before])
        self._refuse(changes, f"{{}} is given a second, different {side} bound")
        last, bounds = np.delete(order, np.flatnonzero(again)), np.full(len(self._names), default)
        bounds[self._columns[last]] = values[last]
        return bounds, self._have(given)

    def _default_thresholds(self, unstated: Array) -> None:
        if self._writer is Writer.XPRESS:
            self.lower[unstated] = 1
        elif self._writer is Writer.UNKNOWN:
            self._warn(
                self._last_of(unstated),
                "the semi-continuous {} has no LO line, so its threshold is taken to be 0; "
                "Xpress would take 1",
            )

    def _default_binaries(self, unstated: Array) -> None:
        self.upper[unstated] = 1
        if self._writer is Writer.UNKNOWN and unstated.any():
            name = self._names[int(unstated.argmax())]
            Place(self._path).warn(
                f"marked integers with no bound, such as {name!r}, are taken to be binary, "
                "as most solvers do; a PL line makes one a general integer"
            )

    def _still_marked(self, marked: Array) -> Array:
        """Gurobi writes a semi-integer as a marked SC, but HiGHS reads that as semi-continuous."""
        if self._writer in (Writer.GUROBI, Writer.CPLEX):
            return marked
        doubtful = self._are("SC") & marked[self._columns]
        whole = (self.lower == np.floor(self.lower)) & (self.upper == np.floor(self.upper))
        doubt = "{} is marked integer and has an SC bound; it is read as semi-"
        self._warn(doubtful & whole[self._columns], f"{doubt}integer")
        fractional = doubtful & ~whole[self._columns]
        self._warn(fractional, f"{doubt}continuous, as its bounds are fractional")
        return marked & ~self._have(fractional)

    def _are(self, *kinds: str) -> Array:
        """Which lines are of these types."""
        return np.array([kind in kinds for kind in _KINDS])[self._kinds]

    def _have(self, lines: Array) -> Array:
        """Which columns have one of these lines."""
        return np.bincount(self._columns[lines], minlength=len(self._names)) > 0

    def _line_of_last(self, lines: Array) -> Array:
        """For each column, or 0 if it has none of these lines."""
        numbers = np.zeros(len(self._names), dtype=self._lines.dtype)
        np.maximum.at(numbers, self._columns[lines], self._lines[lines])
        return numbers

    def _last_of(self, columns: Array) -> Array:
        """Which lines are the last of these columns."""
        return np.equal(self._lines, self._line_of_last(columns[self._columns])[self._columns])

    def _first(self, lines: Array, sentence: str) -> tuple[Place, str]:
        k = lines.argmax()
        name = self._names[self._columns[k]]
        return Place(self._path, int(self._lines[k])), sentence.format(repr(name))

    def _refuse(self, lines: Array, cause: str) -> None:
        if lines.any():
            raise Place.error(*self._first(lines, cause))

    def _warn(self, lines: Array, doubt: str) -> None:
        if count := int(lines.sum()):
            Place.warn(*self._first(lines, doubt + f" ({count - 1} more alike)" * (count > 1)))
