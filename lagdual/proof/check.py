"""Check a bound on a mixed-integer program, in exact arithmetic and with no solver.

    python -I -S check.py PROOF MODEL.mps [--json]

The bound is computed from the MPS file. The proof only says how: which rows to add up, where to
split into cases, in which order to try the variables. Each step holds whatever the proof says, so
a wrong proof gives a weaker bound or a refusal. The exit code is 0 for a bound and 1 for a refusal.

Every number is an int or a Fraction. The only floats are the two infinities. A *cost* is the
objective less its constant, negated if the model maximises, and all steps bound costs from below.
"""

import argparse
import gzip
import json
import re
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from itertools import chain, compress
from math import ceil, floor, gcd, inf, lcm, nextafter
from operator import itemgetter, mul, not_
from typing import Any, NamedTuple

FORMAT, VERSION = "lagdual-proof", 1
MAX_PROOF_BYTES = 50_000_000  # unpacked; parsing so much takes a few seconds
MAX_NUMBER = 10**100  # in a proof, which keeps the arithmetic quick
MAX_ARCS = 5_000_000  # of one diagram or search, which keeps memory within a few gigabytes
INFINITE = 10**20  # solvers take a bound or side of this size for none

Number = Any  # an int, a Fraction, inf or -inf
Entries = dict[int, Number]  # coefficients by column, none of them 0 in a row
Box = dict[int, tuple[Number, Number]]  # lower and upper bounds by column
Literals = dict[int, int]  # 0 or 1 by column
Hint = Any  # a piece of the proof: anything that JSON can hold, and never trusted


class Refusal(Exception):
    """The proof or the model cannot be used."""


def require(condition: object, complaint: str) -> None:
    if not condition:
        raise Refusal(complaint)


@contextmanager
def step(name: str) -> Iterator[None]:
    """Say where a refusal arose. A hint of the wrong shape is a refusal too."""
    try:
        yield
    except Refusal as refusal:
        raise Refusal(f"{name}: {refusal}") from None
    except Exception as error:
        raise Refusal(f"{name}: cannot be used ({type(error).__name__}: {error})"[:300]) from None


def whole(hint: Hint, least: int = -MAX_NUMBER, beyond: int = MAX_NUMBER) -> int:
    require(type(hint) is int and least <= hint < beyond, "expected a whole number in range")
    return int(hint)


def pick(items: Sequence[Any], hint: Hint) -> Any:
    return items[whole(hint, 0, len(items))]


def ratio(hint: Hint) -> Number:
    """A whole number, or a list of a numerator and a denominator."""
    numerator, denominator = hint if type(hint) is list else (hint, 1)
    return divide(whole(numerator), whole(denominator, 1))


def divide(a: Number, b: Number) -> Number:
    """Exactly, by a positive b. Whole results are ints, which are far faster than Fractions."""
    return a if type(a) is float else Fraction(a, b) if a % b else a // b


def inwards(lower: Number, upper: Number) -> tuple[Number, Number]:
    return lower if lower == -inf else ceil(lower), upper if upper == inf else floor(upper)


def outwards(lower: Number, upper: Number) -> tuple[Number, Number]:
    return lower if lower == -inf else floor(lower), upper if upper == inf else ceil(upper)


def least(entries: Entries, box: Box) -> Number:
    """The minimum of a linear function over a box."""
    ends = [(a, box[j][0] if a > 0 else box[j][1]) for j, a in entries.items() if a]
    return -inf if any(type(end) is float for _, end in ends) else sum(a * end for a, end in ends)


def negated(entries: Entries) -> Entries:
    return {j: -a for j, a in entries.items()}


# The model


class Row(NamedTuple):
    entries: Entries
    lower: Number
    upper: Number

    def sides(self) -> list[tuple[Entries, Number]]:
        """Each finite side, as entries · x ≤ limit."""
        both = (self.entries, self.upper), (negated(self.entries), -self.lower)
        return [(entries, limit) for entries, limit in both if limit != inf]

    def key(self) -> tuple[Any, ...]:
        columns = tuple(sorted(self.entries))
        return columns, tuple(self.entries[j] for j in columns), self.lower, self.upper


@dataclass
class Model:
    """Columns are numbered in the order of their names, and rows in that of their keys."""

    names: list[str]
    sign: int  # 1 to minimise, −1 to maximise
    constant: Number
    cost: Entries
    box: Box
    integer: set[int]
    semi: Box  # columns that are 0 or within these ranges; `box` spans both cases
    rows: list[Row]
    row_names: list[str]
    symmetries: list[list[list[int]]] = field(default_factory=list)

    def is_binary(self, j: int, box: Box) -> bool:
        return j in self.integer and box[j][0] >= 0 and box[j][1] <= 1

    def restrict(self, box: Box, j: int, lower: Number, upper: Number) -> None:
        bounds = max(box[j][0], lower), min(box[j][1], upper)
        box[j] = inwards(*bounds) if j in self.integer else bounds


def decimal(word: str, finite: bool = True) -> Number:
    if not finite and re.fullmatch(r"[+-]?inf(inity)?", word, re.IGNORECASE):
        return -inf if word[0] == "-" else inf
    pattern = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,3})?"
    require(len(word) < 1000 and re.fullmatch(pattern, word), f"{word[:40]!r} is not a number")
    value = int(word) if word.isdigit() else divide(Fraction(word), 1)
    if abs(value) < INFINITE:
        return value
    require(not finite, f"the coefficient {word[:40]} is infinite")
    return inf if value > 0 else -inf


class MpsReader:
    """Reads what all solvers read alike, and refuses the rest."""

    SECTIONS = ("NAME", "OBJSENSE", "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", "ENDATA")
    CAPS = ("UP", "UI", "FX", "SC", "SI")  # the types of bound whose value is an upper bound

    def __init__(self, text: str, aliases: Hint) -> None:
        """A column is sorted under its alias, if it has one. Any order is as sound as another."""
        self.text, self.aliases, self.sense, self.objective = text, aliases, "", ""
        self.kinds: dict[str, str] = {}
        self.columns: dict[str, dict[str, Number]] = {}
        self.values: dict[str, dict[str, Number]] = {"RHS": {}, "RANGES": {}}
        self.bounds: dict[str, dict[str, Number]] = {}
        self.sets: dict[str, str] = {}
        self.marked: set[str] = set()
        self.marking = False

    def read(self) -> Model:
        seen = [""]
        for number, line in enumerate(self.text.split("\n"), 1):
            if line.startswith("*") or not (words := line.split()):
                continue
            with step(f"line {number}"):
                require(seen[-1] != "ENDATA", "text follows ENDATA")
                if not line[0].isspace():
                    section = words.pop(0).upper()
                    require(section in self.SECTIONS, f"{section[:40]!r} is not a known section")
                    require(section not in seen, f"{section} comes twice")
                    require(not words or section in self.SECTIONS[:2], f"text follows {section}")
                    seen.append(section)
                    if section == "NAME":
                        continue
                if words:
                    self.read_line(seen[-1], words)
        require(seen[-1] == "ENDATA", "the file ends without ENDATA")
        return self.model()

    def read_line(self, section: str, words: list[str]) -> None:
        if section == "OBJSENSE":
            known = re.fullmatch("(MIN|MAX)(IMI[SZ]E)?", " ".join(words).upper())
            require(known and not self.sense, "expected one sense, MIN or MAX")
            self.sense = words[0][:3].upper()
        elif section == "ROWS":
            require(len(words) == 2 and words[0].upper() in list("NLGE"), "expected a type and row")
            require(words[1] not in self.kinds, "the row is declared twice")
            self.kinds[words[1]] = words[0].upper()
            if words[0].upper() == "N" and not self.objective:
                self.objective = words[1]
        elif section == "COLUMNS" and words[1:2] == ["'MARKER'"]:
            require(words[2:] == ["'INTEND'" if self.marking else "'INTORG'"], "unexpected marker")
            self.marking = not self.marking
        elif section == "COLUMNS":
            if (name := words[0]) not in self.columns:
                self.columns[name], self.bounds[name] = {}, {}
                self.marked.update([name] * self.marking)
            together = name == next(reversed(self.columns))
            require(together and (name in self.marked) == self.marking, "the column comes twice")
            self.read_pairs(self.columns[name], words[1:], finite=True)
        elif section in self.values:
            self.one_set(section, words.pop(0) if len(words) % 2 else "")
            self.read_pairs(self.values[section], words, finite=False)
        else:
            require(section == "BOUNDS", "expected a section")
            self.read_bound(words[0].upper(), words[1:])

    def one_set(self, section: str, name: str) -> None:
        require(self.sets.setdefault(section, name) == name, f"{section} has two sets")

    def read_pairs(self, values: dict[str, Number], words: list[str], finite: bool) -> None:
        require(len(words) in (2, 4), "expected one or two pairs of a row and a number")
        for row, word in zip(words[::2], words[1::2], strict=True):
            require(row in self.kinds and row not in values, "the row is unknown, or comes twice")
            values[row] = decimal(word, finite)

    def read_bound(self, kind: str, words: list[str]) -> None:
        bare = kind in ("FR", "MI", "PL", "BV")
        value = decimal(words.pop(), finite=False) if len(words) == 3 or not bare else None
        require(len(words) in (1, 2) and words[-1] in self.columns, "expected a known column")
        self.one_set("BOUNDS", words[0] if len(words) == 2 else "")
        lower = {"MI": -inf, "FR": -inf, "BV": 0} | dict.fromkeys(("LO", "LI", "FX"), value)
        upper = {"PL": inf, "FR": inf, "BV": 1} | dict.fromkeys(self.CAPS, value)
        require(kind in lower or kind in upper, f"{kind[:40]!r} is not a type of bound")
        given = self.bounds[words[-1]]
        given |= {"integer": True} if kind in ("BV", "LI", "UI", "SI") else {}
        given |= {"semi": True} if kind in ("SC", "SI") else {}
        for side, meanings in (("lower", lower), ("upper", upper)):
            if kind in meanings:
                known = given.setdefault(side, meanings[kind])
                require(known == meanings[kind], f"the column has a second {side} bound")

    def domain(self, name: str) -> tuple[Number, Number]:
        given, marked = self.bounds[name], name in self.marked
        lower, upper = given.get("lower", 0), given.get("upper", 1 if marked and not given else inf)
        for doubt, what in (
            (upper < 0 and "lower" not in given, "a negative upper bound without a lower one"),
            ("semi" in given and marked, "a semi-continuous bound within integer markers"),
            ("semi" in given and "lower" not in given, "a semi-continuous bound without LO"),
            ("semi" in given and upper == 0, "a semi-continuous bound of 0"),
            (lower == inf or upper == -inf, "a bound that is infinite on the wrong side"),
        ):
            require(not doubt, f"column {name!r}: solvers differ on {what}")
        return lower, upper

    def sides(self, name: str) -> tuple[Number, Number]:
        kind, side = self.kinds[name], self.values["RHS"].get(name, 0)
        if side in (inf, -inf):
            free = (kind, side) in (("L", inf), ("G", -inf)) and name not in self.values["RANGES"]
            require(free, f"row {name!r} has an infinite side")
            return -inf, inf
        width = self.values["RANGES"].get(name, 0 if kind == "E" else inf)
        if kind == "L" or (kind == "E" and width < 0):
            return side - abs(width), side
        return side, side + abs(width)

    def model(self) -> Model:
        constant = -self.values["RHS"].get(self.objective, 0)
        require(abs(constant) != inf, "the objective's constant is infinite")
        by_glpk = re.search(r"\* Non-zeros: +\d+\s+\* Format: ", self.text)
        require(not (constant and by_glpk), "GLPK and others differ on the constant's sign")
        remark = re.search(r"^\*SENSE:Max", self.text, re.MULTILINE | re.IGNORECASE)
        require(self.sense or not remark, "only a comment says to maximise; add OBJSENSE")
        names = sorted(self.columns, key=lambda name: self.aliases.get(name, name))
        sign = -1 if self.sense == "MAX" else 1
        model = Model(names, sign, constant, {}, {}, set(), {}, [], [])
        entries: dict[str, Entries] = {name: {} for name in self.kinds}
        for j, name in enumerate(names):
            model.cost[j] = sign * self.columns[name].get(self.objective, 0)
            for row, a in self.columns[name].items():
                if a:
                    entries[row][j] = a
            lower, upper = self.domain(name)
            if "semi" in self.bounds[name]:
                model.semi[j], lower, upper = (lower, upper), min(lower, 0), max(upper, 0)
            if name in self.marked or "integer" in self.bounds[name]:
                model.integer.add(j)
            model.box[j] = inwards(lower, upper) if j in model.integer else (lower, upper)
        rows = {r: Row(entries[r], *self.sides(r)) for r, kind in self.kinds.items() if kind != "N"}
        bounded = [r for r, row in rows.items() if (row.lower, row.upper) != (-inf, inf)]
        model.row_names = sorted(bounded, key=lambda name: rows[name].key())
        model.rows = [rows[name] for name in model.row_names]
        return model


def examine(model: Model, hint: Hint) -> tuple[Number, Number, str]:
    """A solution's cost, its worst violation, and where that is."""
    require(len(hint) == len(model.names), "expected a value for each column")
    x = [ratio(value) for value in hint]
    require(all(abs(value) < INFINITE for value in x), "a value is infinite")

    def beyond(value: Number, lower: Number, upper: Number) -> Number:
        return lower - value if value < lower else value - upper if value > upper else 0

    faults: list[tuple[Number, str]] = [(0, "")]
    for j, name in enumerate(model.names):
        faults.append((beyond(x[j], *model.box[j]), f"the bounds of {name!r}"))
        if j in model.integer:
            faults.append((abs(x[j] - round(x[j])), f"the integrality of {name!r}"))
        if j in model.semi:
            faults.append((min(abs(x[j]), beyond(x[j], *model.semi[j])), f"the range of {name!r}"))
    for (entries, lower, upper), name in zip(model.rows, model.row_names, strict=True):
        activity = sum(a * x[j] for j, a in entries.items())
        faults.append((beyond(activity, lower, upper), f"row {name!r}"))
    return sum(c * x[j] for j, c in model.cost.items()), *max(faults, key=itemgetter(0))


# Steps that restate the model. None of them raises its minimum, or else not below the cutoff.


def merge(model: Model, hint: Hint) -> list[int]:
    """Where a row reads a·x − a·y = 0, the column with the lesser number stands for both."""
    parent = list(range(len(model.names)))

    def head(j: int) -> int:
        while parent[j] != j:
            parent[j] = parent[parent[j]]
            j = parent[j]
        return j

    def merged(entries: Entries) -> Entries:
        sums: Entries = {}
        for j, a in entries.items():
            sums[head(j)] = sums.get(head(j), 0) + a
        return {j: a for j, a in sums.items() if a}

    for entries, lower, upper in (pick(model.rows, i) for i in hint):
        equal = len(entries) == 2 and sum(entries.values()) == lower == upper == 0
        require(equal and not entries.keys() & model.semi.keys(), "the row equates no two columns")
        first, second = sorted(map(head, entries))
        parent[second] = first
    for j in range(len(parent)):
        model.integer.update([head(j)] * (j in model.integer))
        model.restrict(model.box, head(j), *model.box[j])
    model.cost = merged(model.cost)
    model.rows = [row._replace(entries=merged(row.entries)) for row in model.rows]
    return list(map(head, range(len(parent))))


def integral(rows: Sequence[Row], integer: set[int], hint: Hint) -> set[int]:
    """Continuous columns that are whole in some optimum, at any costs, if their bounds are whole.

    With the integers fixed they face whole sides, and a matrix of 0 and ±1. Read each of its rows,
    negated or not, as a set of (column, sign). If any two sets are nested or disjoint, they are the
    arcs of a tree in which each column is a path. Such a network matrix is totally unimodular.
    """
    columns, flipped = (set(map(whole, hint.get(key, []))) for key in ("columns", "negated"))
    sets = []
    for i, (entries, *sides) in enumerate(rows):
        if own := {j: a for j, a in entries.items() if j in columns}:
            size = max(map(abs, own.values()))
            numbers = [*entries.values(), *(side for side in sides if abs(side) != inf)]
            require(all(a % size == 0 for a in numbers), f"row {i} is not whole")
            require(all(j in own or j in integer for j in entries), f"row {i} has other columns")
            sets.append([(j, (a > 0) == (i in flipped)) for j, a in own.items()])
    smallest: dict[tuple[int, bool], int] = {}  # the last set so far that holds each member
    for k, members in enumerate(sorted(sets, key=len, reverse=True)):
        require(len({smallest.get(member) for member in members}) == 1, "two rows cross")
        smallest.update(dict.fromkeys(members, k))
    return columns


def declare_integral(model: Model, hint: Hint) -> None:
    columns = integral(model.rows, model.integer, hint)
    for j in columns:
        require(j not in model.semi and model.box[j] == inwards(*model.box[j]), "a bound is broken")
    model.integer |= columns


def add_symmetry(model: Model, hint: Hint) -> None:
    """Exchanging any two of these lists of columns, place by place, maps the model onto itself."""
    table = [[whole(j, 0, len(model.names)) for j in columns] for columns in hint]
    listed = set(chain(*table))
    distinct = len(listed) == sum(map(len, table)) and len(set(map(len, table))) == 1
    require(distinct, "a column comes twice, or the lists differ in length")
    require(not listed & model.semi.keys(), "a column is semi-continuous")
    rows = [row for row in model.rows if not listed.isdisjoint(row.entries)]
    keys = {row.key() for row in rows}
    # One exchange and one rotation generate all permutations of the lists.
    for images in ([table[1], table[0], *table[2:]], [*table[1:], table[0]]):
        image = dict(zip(chain(*table), chain(*images), strict=True))
        for j, k in image.items():
            alike = [(model.cost.get(n, 0), model.box[n], n in model.integer) for n in (j, k)]
            require(alike[0] == alike[1], f"{model.names[j]!r} is unlike {model.names[k]!r}")
        for entries, lower, upper in rows:
            moved = Row({image.get(j, j): a for j, a in entries.items()}, lower, upper)
            require(moved.key() in keys, "the image of a row is no row")
    model.symmetries.append(table)


def narrow(model: Model, row: Row, box: Box) -> None:
    """Bound each column of a row by the bounds of the others, in whole numbers."""
    for entries, limit in row.sides():
        ends = {j: box[j][0] if a > 0 else box[j][1] for j, a in entries.items()}
        endless = [j for j, end in ends.items() if abs(end) == inf]
        room = limit - sum(entries[j] * end for j, end in ends.items() if abs(end) != inf)
        for j in entries if not endless else endless if len(endless) == 1 else ():
            a = entries[j]
            rest = room if endless else room + a * ends[j]
            if rest < a * box[j][a > 0]:
                most = (floor if j in model.integer else ceil)(Fraction(rest, abs(a)))
                model.restrict(box, j, *((-inf, most) if a > 0 else (-most, inf)))


def tighten(model: Model, i: int) -> None:
    """Cut the binaries' coefficients down to the most by which a one-sided row can be broken."""
    ((entries, limit),) = pick(model.rows, i).sides()
    binaries = {j for j in entries if model.is_binary(j, model.box)}
    box = {j: (0, 1) if j in binaries else model.box[j] for j in entries}
    excess = -least(negated(entries), box) - limit
    if 0 < excess < inf:
        cut = {j: max(-excess, min(entries[j], excess)) for j in binaries}
        limit -= sum(entries[j] - a for j, a in cut.items() if a > 0)
        upper, entries = model.rows[i].upper, entries | cut
        row = Row(entries, -inf, limit) if upper < inf else Row(negated(entries), -limit, inf)
        model.rows[i] = row


def literals_of(model: Model, hint: Hint, box: Box) -> Literals:
    literals = {whole(j): 0 for j in hint["zeros"]} | {whole(j): 1 for j in hint["ones"]}
    require(all(model.is_binary(j, box) for j in literals), "a column is not binary")
    return literals


def differing(literals: Literals) -> Row:
    """The row which says that some binary differs from its value here."""
    return Row({j: 1 - 2 * v for j, v in literals.items()}, 1 - sum(literals.values()), inf)


def add_product(model: Model, hint: Hint) -> None:
    """A new binary, at no cost, that is 1 just where all the literals hold, and its rows."""
    literals, z = literals_of(model, hint, model.box), len(model.box)
    model.box[z] = 0, 1
    model.integer.add(z)
    entries, lower, upper = differing(literals)
    model.rows.append(Row(entries | {z: 1}, lower, upper))
    model.rows += [Row({z: 1, j: 1 - 2 * v}, -inf, 1 - v) for j, v in literals.items()]


def round_costs(model: Model, size: Number) -> Number:
    """To multiples of `size`. Returns the least by which the old cost exceeds the new."""
    old, model.cost = (
        model.cost,
        {j: round(Fraction(c, size)) * size for j, c in model.cost.items()},
    )
    return least({j: c - model.cost[j] for j, c in old.items()}, model.box)


def restate(model: Model, proof: Hint) -> tuple[Number, Number]:
    """Returns the cutoff, above which solutions are passed over, and what to add to a bound."""

    def each(key: str, take: Callable[[Model, Hint], object]) -> None:
        for k, hint in enumerate(proof.get(key, [])):
            with step(f"{key} {k}"):
                take(model, hint)

    with step("merge"):
        merge(model, proof.get("merge", []))
    with step("integral"):
        declare_integral(model, proof.get("integral", {}))
    each("symmetries", add_symmetry)
    cutoff = ratio(proof["cutoff"]) if "cutoff" in proof else inf
    rows = [*model.rows, Row(model.cost, -inf, cutoff)]
    each("narrow", lambda model, i: narrow(model, pick(rows, i), model.box))
    for images in (place for table in model.symmetries for place in zip(*table, strict=True)):
        lowers, uppers = zip(*(model.box[j] for j in images), strict=True)
        model.box.update(dict.fromkeys(images, (max(lowers), min(uppers))))
    each("tighten", tighten)
    each("products", add_product)
    return cutoff, round_costs(model, ratio(proof["step"])) if "step" in proof else 0


# Multipliers


class Prices(NamedTuple):
    """The linear function values · x / unit. A common denominator spares most Fractions."""

    values: Entries
    unit: int = 1

    def in_whole_numbers(self) -> "Prices":
        factor = lcm(*(a.denominator for a in self.values.values()))
        return Prices({j: int(a * factor) for j, a in self.values.items()}, self.unit * factor)


def reduced(rows: Sequence[Row], prices: Prices, hint: Hint) -> tuple[Number, Prices]:
    """A constant and other prices, whose sum is at most `prices` wherever the rows hold."""
    over = whole(hint["over"], 1)
    unit = lcm(over, prices.unit)
    factor, constant = unit // prices.unit, 0
    values = {j: a * factor for j, a in prices.values.items()}
    for i, times in zip(hint["rows"], hint["times"], strict=True):
        (entries, lower, upper), y = pick(rows, i), whole(times) * (unit // over)
        side = lower if y > 0 else upper
        require(abs(side) != inf, f"the multiplier of row {i} is 0 or has the wrong sign")
        constant += y * side
        for j, a in entries.items():
            values[j] = values.get(j, 0) - y * a
    return divide(constant, unit), Prices(values, unit)


def by_rows(rows: Sequence[Row], prices: Prices, box: Box, hint: Hint) -> Number:
    """Weak duality. With `empty` the costs are left out, to show that no point is feasible."""
    empty = hint.get("empty")
    constant, (values, unit) = reduced(rows, Prices({}) if empty else prices, hint)
    bound = add([constant, divide(least(values, box), unit)])
    return bound if not empty else inf if bound > 0 else -inf


def add(bounds: Sequence[Number]) -> Number:
    """One part without a feasible point outweighs all that are unbounded."""
    return inf if inf in bounds else -inf if -inf in bounds else sum(bounds)


def cost_step(model: Model, prices: Prices) -> Number:
    """Every point's cost is a multiple of this. It is 0 if a continuous column has a price."""
    if any(a and j not in model.integer for j, a in prices.values.items()):
        return 0
    values, unit = prices.in_whole_numbers()
    return divide(gcd(*values.values()), unit)


def round_up(bound: Number, size: Number) -> Number:
    return ceil(Fraction(bound, size)) * size if size and abs(bound) != inf else bound


# Dynamic programming over whole numbers

State = tuple[int, ...]


class Layers:
    """Gives the columns their values one by one, and keeps track of what the rows still ask.

    A *tail* is the part of a row's side, entries · x ≤ limit, that is not yet given values. A
    *state* says for each tail how much it may add up to. Rows with equal tails share one number,
    the least of theirs. Two choices that lead to one state have the same feasible completions.
    """

    def __init__(self, rows: Sequence[Row], order: Sequence[int], box: Box, arcs: Hint) -> None:
        place = {j: k for k, j in enumerate(order)}
        self.ranges = [outwards(*box[j]) for j in order]
        require(all(high - low < MAX_ARCS for low, high in self.ranges), "a column is too wide")
        # Tail 0 is empty. Any other is its first layer, the coefficient there, and a shorter tail.
        self.tails, self.least, self.most = [(-1, 0, 0)], [0], [0]
        self.opening: list[dict[int, int]] = [{} for _ in order]  # whole sides, by first layer
        self.sides: list[tuple[int, int]] = []  # each one's tail and limit
        numbers: dict[tuple[int, int, int], int] = {}
        for entries, limit in (side for row in rows for side in row.sides()):
            values, unit = Prices(entries).in_whole_numbers()
            divisor, tail = gcd(*values.values()) or 1, 0
            for k, a in sorted(((place[j], a // divisor) for j, a in values.items()), reverse=True):
                if (k, a, tail) not in numbers:
                    numbers[k, a, tail] = len(self.tails)
                    self.tails.append((k, a, tail))
                    self.least.append(self.least[tail] + min(a * v for v in self.ranges[k]))
                    self.most.append(self.most[tail] + max(a * v for v in self.ranges[k]))
                tail = numbers[k, a, tail]
            limit = min(floor(Fraction(limit * unit, divisor)), self.most[tail])
            self.sides.append((tail, limit))
            if tail:
                opening = self.opening[self.tails[tail][0]]
                opening[tail] = min(limit, opening.get(tail, limit))
        self.start: list[State] = [()] if all(t or limit >= 0 for t, limit in self.sides) else []
        self.open: list[int] = []  # the tail that each number in a state is about
        self.arcs, self.max_arcs = 0, whole(arcs, 0, MAX_ARCS + 1)

    def advance(self, k: int, states: Collection[State]) -> list[State | None]:
        """For each state and each value in layer k: the next state, or None if a row is broken."""
        ending = {*self.opening[k], *(t for t in self.open if self.tails[t][0] == k)}
        going_on = sorted({self.tails[t][2] for t in ending})
        touched = [t in ending or t in going_on for t in self.open]
        untouched, before = list(map(not_, touched)), list(compress(self.open, touched))
        self.open = [*compress(self.open, untouched), *going_on]
        (low, high), moves = self.ranges[k], []
        self.arcs += len(states) * (high - low + 1)
        require(self.arcs <= self.max_arcs, "it has more arcs than stated")
        known: dict[State, list[State | None]] = {}
        for state in states:
            if (part := tuple(compress(state, touched))) not in known:
                rooms, values = dict(zip(before, part, strict=True)), range(low, high + 1)
                known[part] = [self.move(k, rooms, ending, going_on, v) for v in values]
            rest = tuple(compress(state, untouched))
            moves += [None if changed is None else rest + changed for changed in known[part]]
        return moves

    def move(
        self, k: int, rooms: dict[int, int], ending: set[int], going_on: list[int], value: int
    ) -> State | None:
        after = {t: rooms.get(t, self.most[t]) for t in going_on}
        for t in ending:
            _, a, rest = self.tails[t]
            most = self.most[t]
            room = min(rooms.get(t, most), self.opening[k].get(t, most)) - a * value
            if room < self.least[rest]:
                return None
            after[rest] = min(after[rest], room)
        return tuple(after.values())


class Diagram:
    """A graph with a layer for each column, whose paths are the rows' whole points in a box."""

    def __init__(self, rows: Sequence[Row], order: Sequence[int], box: Box, arcs: Hint) -> None:
        layers = Layers(rows, order, box, arcs)
        self.order, self.ranges, states = order, layers.ranges, layers.start
        # arcs[k][v][n] is where the v-th value leads from node n of layer k. Node 0 is a dead end.
        self.arcs: list[list[Sequence[int]]] = []
        for k, (low, high) in enumerate(self.ranges):
            numbers: dict[State | None, int] = {None: 0}
            heads = [numbers.setdefault(state, len(numbers)) for state in layers.advance(k, states)]
            self.arcs.append([[0, *heads[v :: high - low + 1]] for v in range(high - low + 1)])
            states = [state for state in numbers if state is not None]
        # From the last layer up, nodes with the same arcs become one.
        names = [0] + [1] * len(states)
        for k in reversed(range(len(order))):
            nodes: dict[tuple[int, ...], int] = {}
            renamed = ([names[head] for head in heads] for heads in self.arcs[k])
            names = [nodes.setdefault(node, len(nodes)) for node in zip(*renamed, strict=True)]
            self.arcs[k] = list(zip(*nodes, strict=True))
        self.root, self.size = names[-1], layers.arcs
        self.asked: list[Any] = [None] * len(order)
        self.below: list[list[Number]] = [[inf, 0] for _ in range(len(order) + 1)]

    def shortest(self, costs: Entries, box: Box, unless: Literals) -> Number:
        """The least cost of a path within the box that differs from `unless`, if that is given."""
        changed = False  # the last layers keep their values while they are asked the same
        differ: list[Number] = [inf, inf]
        for k, j in reversed(list(enumerate(self.order))):
            asked, after = (costs.get(j, 0), *outwards(*box[j])), self.below[k + 1]
            if changed := changed or asked != self.asked[k]:
                self.asked[k], self.below[k] = asked, self.sweep(k, *asked, after, {})
            if unless:
                instead = {1 - unless[j]: after} if j in unless else {}
                differ = self.sweep(k, *asked, differ, instead)
        return (differ if unless else self.below[0])[self.root]

    def sweep(
        self, k: int, cost: int, low: int, high: int, after: list[Number], instead: dict[int, Any]
    ) -> list[Number]:
        """The least cost from each node of layer k, given that from the next layer's."""
        best = None
        for value, heads in enumerate(self.arcs[k], self.ranges[k][0]):
            if low <= value <= high:
                paid, ahead = cost * value, instead.get(value, after)
                ways = [paid + ahead[head] for head in heads]
                best = ways if best is None else list(map(min, best, ways))
        return best or [inf] * len(self.arcs[k][0])


def search(layers: Layers, costs: list[int], weights: list[int], limit: int) -> Number:
    """The least cost of a path, or `limit` if that is less. Each side has a weight of 0 or more.

    What a state can still add is at least the least of costs · x + Σ weight · (tail − its room).
    """
    slopes, ahead = list(costs), [0] * (len(costs) + 1)
    carried = [Counter[int]() for _ in costs]  # after each layer, the weight on each open tail
    for (tail, side), weight in zip(layers.sides, weights, strict=True):
        if tail and weight:
            ahead[layers.tails[tail][0]] -= weight * side
        while tail and weight:
            k, a, tail = layers.tails[tail]
            slopes[k] += weight * a
            for between in range(k, layers.tails[tail][0]):
                carried[between][tail] += weight
    for k in reversed(range(len(costs))):
        ahead[k] += ahead[k + 1] + min(slopes[k] * end for end in layers.ranges[k])
    best = dict.fromkeys(layers.start, 0)
    for k, (low, high) in enumerate(layers.ranges):
        paid = (cost + costs[k] * v for cost in best.values() for v in range(low, high + 1))
        reached: dict[State, int] = {}
        for state, cost in zip(layers.advance(k, best), paid, strict=True):
            if state is not None and cost < reached.get(state, inf):
                reached[state] = cost
        on, most = [carried[k][tail] for tail in layers.open], limit - ahead[k + 1]
        best = {s: cost for s, cost in reached.items() if cost - sum(map(mul, on, s)) < most}
    return min([limit, *best.values()])


class StableSets:
    """Heaviest sets of binaries, of which some rows allow only one. Other rows are left out."""

    def __init__(self, rows: Sequence[Row], columns: Sequence[int]) -> None:
        self.bits = {j: 1 << k for k, j in enumerate(columns)}
        self.rivals = dict.fromkeys(self.bits.values(), 0)  # each one's neighbours, as bits
        for entries, limit in (side for row in rows for side in row.sides()):
            if all(a > 0 and 2 * a > limit for a in entries.values()):
                clique = sum(self.bits[j] for j in entries)
                for j in entries:
                    self.rivals[self.bits[j]] |= clique - self.bits[j]
        self.weights: dict[int, int] = {}
        self.known, self.steps, self.max_steps = {0: 0}, 0, MAX_ARCS

    def cheapest(self, costs: Entries, box: Box) -> Number:
        weights = {bit: -costs.get(j, 0) for j, bit in self.bits.items()}
        if weights != self.weights or len(self.known) > MAX_ARCS // 2:
            self.weights, self.known = weights, {0: 0}
        self.steps = 0
        taken = [bit for j, bit in self.bits.items() if box[j][0] == 1]
        free = sum(bit for j, bit in self.bits.items() if box[j] == (0, 1) and weights[bit] > 0)
        for bit in taken:
            free &= ~self.rivals[bit]
        return -self.heaviest(free) - sum(weights[bit] for bit in taken)

    def heaviest(self, among: int) -> int:
        if among not in self.known:
            self.steps += 1
            require(self.steps <= self.max_steps, "it takes too many steps")
            left, most, top, surely = among, -1, 0, False
            while left and not surely:
                bit = left & -left  # the lowest
                left, near = left - bit, self.rivals[bit] & among
                count = near.bit_count()
                # Without a neighbour, or with one that is no heavier, it is in a heaviest set.
                surely = count < 2 and self.weights.get(near, 0) <= self.weights[bit]
                if surely or count > most:
                    most, top = count, bit
            best = self.weights[top] + self.heaviest((among - top) & ~self.rivals[top])
            self.known[among] = best if surely else max(best, self.heaviest(among - top))
        return self.known[among]


# Blocks and trees


class Block:
    """Some of the model's rows, and bounds for their columns: a relaxation of the model."""

    def __init__(self, model: Model, hint: Hint) -> None:
        self.model, self.hint = model, hint
        self.rows: list[Row] = [pick(model.rows, i) for i in hint["rows"]]
        listed = (whole(j, 0, len(model.box)) for j in hint.get("columns", []))
        self.columns = sorted({*listed, *chain(*(row.entries for row in self.rows))})

    def checked(self, order: Hint) -> list[int]:
        """An order of all the columns, if whole values of them are enough."""
        require(sorted(map(whole, order)) == self.columns, "the order has other columns")
        integer = self.model.integer
        proved = integral(self.rows, integer, self.hint.get("integral", {}))
        require(all(j in integer or j in proved for j in order), "a column need not be whole")
        return list(order)

    @cached_property
    def diagram(self) -> Diagram:
        order = self.checked(self.hint["order"])
        return Diagram(self.rows, order, self.model.box, self.hint["arcs"])

    @cached_property
    def stable_sets(self) -> StableSets:
        require(all(self.model.is_binary(j, self.model.box) for j in self.columns), "not binary")
        return StableSets(self.rows, self.columns)

    def bound(self, prices: Prices, box: Box, hint: Hint, unless: Literals) -> Number:
        """For the block's points in the box. With `unless`, for those that differ from it."""
        if hint is None or is_empty(box := {j: box[j] for j in self.columns}):
            return -inf if hint is None else inf
        rows = [*self.rows, differing(unless)] if unless else self.rows
        if type(hint) is list:
            return by_cases(self.model, rows, prices, box, hint, [])
        values, unit = prices.in_whole_numbers()
        if hint == "diagram":
            return divide(self.diagram.shortest(values, box, unless), unit)
        if hint == "stable":
            return divide(self.stable_sets.cheapest(values, box), unit)
        order, over = self.checked(hint["order"]), whole(hint["over"], 1)
        costs = [values.get(j, 0) * over for j in order]
        weights, limit = [whole(w, 0) * unit for w in hint["weights"]], whole(hint["limit"]) * unit
        layers = Layers(rows, order, box, hint["arcs"])
        return divide(search(layers, costs, weights, limit), unit * over)


def by_blocks(
    model: Model, blocks: Sequence[Block], box: Box, hint: Hint
) -> tuple[Number, list[Prices]]:
    """A constant, and prices for each block, whose sum is at most the cost of any solution."""
    constant, (owed, unit) = reduced(model.rows, Prices(model.cost), hint)
    shares: list[Entries] = [{} for _ in blocks]
    for b, columns, amounts in hint.get("shares", []):
        share, held = pick(shares, b), set(blocks[b].columns)
        for j, amount in zip(columns, amounts, strict=True):
            require(whole(j) in held and j not in share, "a block cannot take this share")
            share[j] = whole(amount) * (unit // hint["over"])
            owed[j] = owed.get(j, 0) - share[j]
    for block, share in zip(blocks, shares, strict=True):
        for j in block.columns:  # the first block that holds a column pays what is left
            share[j] = share.get(j, 0) + owed.pop(j, 0)
    return add([constant, divide(least(owed, box), unit)]), [Prices(s, unit) for s in shares]


def by_holder(blocks: Sequence[Block], literals: Literals) -> list[Literals]:
    """Each literal goes to the first block that holds its column."""
    left = dict(literals)
    dealt = [{j: left.pop(j) for j in block.columns if j in left} for block in blocks]
    require(not left, "a fixed column is in no block")
    return dealt


def halves(model: Model, box: Box, hint: Hint) -> list[Box]:
    """Two boxes that hold every solution in `box`, or its image under a symmetry."""
    j, below, above, *twins = whole(hint[0]), ratio(hint[1]), ratio(hint[2]), *map(whole, hint[3:])
    no_hole = above <= below or (j in model.integer and floor(below) + 1 >= above)
    if j in model.semi and not below < 0 < above:
        no_hole |= above <= model.semi[j][0] or model.semi[j][1] <= below
    require(no_hole, "the split leaves out some values")
    first, second = dict(box), dict(box)
    model.restrict(second, j, above, inf)
    for k in {j, *twins}:
        require(k == j or mirrors(model, box, j, k), f"column {k} is no twin here")
        model.restrict(first, k, -inf, below)
    return [first, second]


def mirrors(model: Model, box: Box, j: int, twin: int) -> bool:
    """Whether a symmetry exchanges the two columns, and keeps the box."""
    return any(
        theirs[ours.index(j)] == twin and [box[k] for k in ours] == [box[k] for k in theirs]
        for table in model.symmetries
        for ours in table
        if j in ours
        for theirs in table
    )


def by_cases(
    model: Model, rows: Sequence[Row], prices: Prices, box: Box, nodes: Hint, blocks: list[Block]
) -> Number:
    """The least bound over a tree's leaves. Only the whole model's tree is given `blocks`."""
    bound = inf
    waiting = [(dict(box), rows, -inf)]  # each case's box and rows, and what its ancestors prove
    for k, node in enumerate(nodes):
        with step(f"node {k}"):
            require(waiting, "it has no parent")
            box, rows, proved = waiting.pop()
            for i in node.get("narrow", []):
                narrow(model, pick(rows, i), box)
            for cut in node.get("cuts", []):
                rows = [*rows, derived(model, rows, box, cut)]
            if "lp" in node:
                proved = max(proved, by_rows(rows, prices, box, node["lp"]))
            if "sum" in node:
                require(blocks, "a block's own tree has no blocks to sum over")
                total, others, fixed = by_sum(model, blocks, box, node["sum"])
                proved = max(proved, total)
                bound = min(bound, max(proved, others))
                for j, value in fixed.items():
                    model.restrict(box, j, value, value)
            if "split" in node:
                require(blocks or len(node["split"]) == 3, "a block's own tree has no twins")
                first, second = halves(model, box, node["split"])
                waiting += [(second, rows, proved), (first, rows, proved)]
            elif node.get("child"):
                waiting.append((box, rows, proved))
            elif proved < bound and not is_empty(box):
                bound = proved
    require(not waiting, "the tree lacks a leaf")
    return round_up(bound, cost_step(model, prices))


def derived(model: Model, rows: Sequence[Row], box: Box, hint: Hint) -> Row:
    """A new row: a linear function is at least what a tree of its own proves."""
    values = {whole(j): a for j, a in zip(hint["columns"], hint["times"], strict=True) if whole(a)}
    prices = Prices(values, whole(hint["over"], 1))
    lower = by_cases(model, rows, prices, box, hint["tree"], [])
    return Row({j: divide(a, prices.unit) for j, a in values.items()}, lower, inf)


def is_empty(box: Box) -> bool:
    return any(lower > upper for lower, upper in box.values())


def by_sum(
    model: Model, blocks: Sequence[Block], box: Box, hint: Hint
) -> tuple[Number, Number, Literals]:
    """A Lagrangian bound; another for solutions that differ from some literals; and those."""
    fixed = literals_of(model, hint["fix"], box) if "fix" in hint else {}
    box = model.box | box  # with the products
    constant, prices = by_blocks(model, blocks, box, hint)
    bounds, others = [], []
    for b, block in enumerate(blocks):
        with step(f"block {b}"):
            bounds.append(block.bound(prices[b], box, hint["blocks"][b], {}))
    for b, unless in enumerate(by_holder(blocks, fixed)):
        if unless:
            with step(f"the fixing in block {b}"):
                raised = blocks[b].bound(prices[b], box, hint["fix"]["blocks"][b], unless)
            others.append(add([constant, *bounds[:b], raised, *bounds[b + 1 :]]))
    return add([constant, *bounds]), min(others, default=inf), fixed


def lower_bound(model: Model, proof: Hint) -> Number:
    """No solution costs less. This uses up `model`."""
    width, height = len(model.names), len(model.rows)
    cutoff, offset = restate(model, proof)
    box = {j: model.box[j] for j in range(width)}
    if is_empty(box):
        return cutoff
    with step("blocks"):
        blocks = [Block(model, hint) for hint in proof["blocks"]]
    with step("tree"):
        bound = by_cases(model, model.rows[:height], Prices(model.cost), box, proof["tree"], blocks)
    return min(cutoff, add([bound, offset]))


# The verdict


def verdict(model: Model, bound: Number, solution: tuple[Number, Number, str] | None) -> Any:
    require(bound != -inf, "the proof gives no finite bound")
    keys = "bound exact_bound objective exact_objective violation exact_violation violated"
    report: Any = dict.fromkeys(keys.split())

    def state(key: str, value: Number, towards: int) -> None:
        """The fraction, and a float which errs only `towards` one side, as does its decimal."""
        near = float(value)
        while any((Fraction(form) - value) * towards < 0 for form in (near, repr(near))):
            near = nextafter(near, towards * inf)
        report[key], report[f"exact_{key}"] = near, str(value)

    if bound != inf:
        state("bound", model.sign * bound + model.constant, -model.sign)
    optimal = False
    if solution:
        cost, violation, place = solution
        state("objective", model.sign * cost + model.constant, model.sign)
        state("violation", violation, 1)
        report["violated"], optimal = place or None, violation == 0 and cost == bound
    status = "optimal" if optimal else "infeasible" if bound == inf else "bounded"
    return {"valid": True, "status": status, "sense": "min" if model.sign > 0 else "max", **report}


def check(proof: Hint, mps: str) -> Any:
    with step("the proof"):
        require((proof["format"], proof["version"]) == (FORMAT, VERSION), "its format is unknown")
        aliases = dict(proof.get("aliases", {}))
    with step("the model"):
        model = MpsReader(mps, aliases).read()
    with step("the proof"):
        require(proof["shape"] == [len(model.rows), len(model.names)], "it is for another model")
        with step("solution"):
            solution = examine(model, proof["solution"]) if "solution" in proof else None
        return verdict(model, lower_bound(model, proof), solution)


def in_words(report: Any) -> str:
    side = "below" if report["sense"] == "min" else "above"
    lines = [f"No solution has an objective {side} {report['bound']} ({report['exact_bound']})."]
    if report["status"] == "infeasible":
        lines = ["The model is infeasible."]
    if report["objective"] is not None:
        lines.append(f"The solution has {report['objective']} ({report['exact_objective']}).")
        missed = f"At worst it misses {report['violated']}, by {report['violation']}."
        lines.append(missed if report["violated"] else "It is exactly feasible.")
    return "\n".join(lines + ["It is optimal."] * (report["status"] == "optimal"))


def read_text(path: str, max_bytes: int | None = None) -> str:
    with open(path, "rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
        content = source.read(max_bytes)
        require(not source.read(1), f"it has more than {max_bytes} bytes")
    return content.decode("utf-8-sig")


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Check a bound in exact arithmetic.")
    parser.add_argument("proof")
    parser.add_argument("model", help="an MPS file")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    given = parser.parse_args(arguments)
    try:
        with step(given.proof):
            proof = json.loads(read_text(given.proof, MAX_PROOF_BYTES))
        with step(given.model):
            mps = read_text(given.model)
        report = check(proof, mps)
    except Refusal as refusal:
        print(f"refused: {refusal}", file=sys.stderr)
        if given.json:
            print(json.dumps({"valid": False, "reason": str(refusal)}))
        return 1
    print(json.dumps(report) if given.json else in_words(report))
    return 0


if __name__ == "__main__":
    sys.exit(main())
