"""Indicator rows and special ordered sets become rows that allow the same points."""

from itertools import product
from math import inf

import numpy as np
import pytest
from scipy.sparse import csr_array

from lagdual import InputError
from lagdual.certificate.canonical import Canonical
from lagdual.model.logic import Indicator, Sos
from lagdual.model.program import Program
from lagdual_backends.problem import Problem


def program(columns, rows, indicators=(), sets=()):
    """``columns`` maps a name to (lower, upper, integer); a row is (entries, lower, upper)."""
    names = list(columns)
    lower, upper, integer = np.array(list(columns.values()), dtype=float).T
    matrix = np.array([[row[0].get(name, 0.0) for name in names] for row in rows])
    sides = np.array([row[1:] for row in rows], dtype=float).reshape(-1, 2).T
    problem = Problem(csr_array(matrix.reshape(-1, len(names))), *sides, lower, upper, integer > 0)
    return Program.of(
        problem,
        np.zeros(len(names)),
        0,
        "min",
        names,
        [f"r{i}" for i in range(len(rows))],
        [Indicator(row, names.index(name), value) for row, name, value in indicators],
        [Sos("set", kind, [names.index(name) for name in members]) for kind, members in sets],
    )


def random_data(seed):
    rng = np.random.default_rng(seed)
    columns = {"y": (0, 1, 1), "z": (0, 1, 1)}
    columns |= {name: (-rng.integers(2), rng.integers(3), rng.integers(2)) for name in "abc"}
    rows = []
    for _ in range(3):
        side = rng.integers(-1, 3)
        sides = [(-inf, side), (-side, inf), (side, side), (side - 2, side)][rng.integers(4)]
        rows.append(({name: rng.integers(-2, 3) / 2 for name in columns}, *sides))
    indicators = [(i, "yz"[rng.integers(2)], rng.integers(2)) for i in range(rng.integers(2), 3)]
    return columns, rows, indicators, [(1 + seed % 2, list(rng.permutation([*"abcz"])))]


@pytest.mark.parametrize("seed", range(40))
def test_the_same_points_are_allowed(seed):
    columns, rows, indicators, sets = random_data(seed)
    made = program(columns, rows, indicators, sets)
    p, (kind, members) = made.problem, sets[0]
    helpers = np.array(list(product([0, 1], repeat=p.width - made.own_width)))
    for point in product(*(range(low, high + 1) for low, high, _ in columns.values())):
        x = dict(zip(columns, point, strict=True))
        off = {row for row, name, value in indicators if x[name] != value}
        used = np.flatnonzero([x[name] for name in members])
        allowed = (not len(used) or np.ptp(used) < kind) and all(
            i in off or low <= sum(a * x[name] for name, a in entries.items()) <= high
            for i, (entries, low, high) in enumerate(rows)
        )
        activity = (p.matrix @ np.array([[*point, *rest] for rest in helpers]).T).T
        holds = (activity >= p.row_lower - 1e-9) & (activity <= p.row_upper + 1e-9)
        assert holds.all(axis=1).any() == allowed
        if indicators[0][0] == 0:  # every row has a condition
            assert (made.logic.fault(np.array(point, float), made.row_names) is None) == allowed


@pytest.mark.parametrize("seed", range(10))
def test_the_order_of_rows_and_columns_does_not_matter(seed):
    columns, rows, indicators, sets = random_data(seed)
    backwards = [(2 - row, name, value) for row, name, value in indicators]
    one = program(columns, rows, indicators, sets)
    other = program(dict(reversed(columns.items())), rows[::-1], backwards[::-1], sets * 2)
    assert Canonical(one).fingerprint == Canonical(other).fingerprint


FREE, POSITIVE, BINARY = (-inf, inf, 0), (0, inf, 0), (0, 1, 1)
IMPLIED = {
    "by a row": ([({"x": 3, "w": 1}, -inf, 10)], [], 3.334),
    "by the opposite case": ([({"x": 1}, -inf, 7)], [(1, "z", 0)], 7),
    "by another switch": ([({"x": 1}, -inf, 7), ({"y": 1, "z": 1}, 1, 1)], [(1, "y", 1)], 7),
    "by an LP": ([({"x": 1, "v": 1}, -inf, 4), ({"x": 1, "v": -1}, -inf, 2)], [], 3.001),
    "as the case never occurs": ([({"z": 1}, 1, inf)], [], 0),
}


@pytest.mark.parametrize("case", IMPLIED)
def test_an_implied_bound_is_found(case):
    rows, indicators, big_m = IMPLIED[case]
    columns = {"x": FREE, "w": POSITIVE, "v": FREE, "y": BINARY, "z": BINARY}
    made = program(columns, [({"x": 1}, -inf, 0), *rows], [(0, "z", 1), *indicators])
    assert made.problem.matrix[0, 4] == big_m


def test_a_set_bounds_the_two_parts_of_a_difference():
    made = program(
        {"up": POSITIVE, "down": POSITIVE},
        [({"up": 1, "down": -1}, -2, 5)],
        [],
        [(1, ["up", "down"])],
    )
    assert sorted(made.problem.matrix[1:3].data) == [-5, -2, 1, 1]


def test_a_missing_bound_is_refused_by_name():
    columns = {"x": (0, 4, 0), "flow": (-inf, 3, 0), "w": FREE, "z": BINARY}
    mix = ({"flow": 2, "w": 3}, 1, 1)
    with pytest.raises(InputError, match="row 'r0' needs a lower bound on 'flow'"):
        program(columns, [({"x": 1, "flow": -1}, -inf, 0), mix], [(0, "z", 1)])
    with pytest.raises(InputError, match="SOS1 'set' needs a lower bound on 'flow'"):
        program(columns, [mix], [], [(1, ["x", "flow"])])
    with pytest.raises(InputError, match="depends on 'x', not a binary"):
        program(columns, [({"z": 1}, -inf, 0)], [(0, "x", 1)])


def test_a_large_m_does_not_widen_the_tolerance():
    columns = {"x": (0, 1e9, 0), "w": (0, 1e9, 0), "z": BINARY}
    made = program(columns, [({"x": 1}, -inf, 0)], [(0, "z", 1)], [(1, ["x", "w"])])
    assert made.fault(np.array([0.5, 0, 0, 0, 1])) is None
    assert made.fault(np.array([0.5, 0, 1, 0, 1])) == "row 'r0'"
    assert made.fault(np.array([0.5, 0.5, 0, 1e-9, 1])) == "the SOS1 'set'"


def test_start_times_get_a_horizon():
    columns = {"s": POSITIVE, "t": (2, inf, 0), "z": BINARY}
    rows = [({"s": 1, "t": -1}, -inf, -4), ({"t": 1, "s": -1}, -inf, -3)]
    made = program(columns, rows, [(0, "z", 1), (1, "z", 0)])
    assert made.ceiling == inf
    assert made.problem.matrix[:, [2]].data.tolist() == [12, -13]


def test_a_side_keeps_its_digits_beside_a_large_m():
    columns = {"x": (0, 1e13, 0), "v": FREE, "w": FREE, "z": BINARY}
    rows = [({"x": 1}, -inf, 0.7), ({"x": 1, "v": 1, "w": 1}, 0, inf)]
    made = program(columns, rows, [(0, "z", 1)])
    assert made.problem.row_upper.tolist() == [0.7, inf, 1]
    assert made.fault(np.array([0.7, 0, 0, 1, 0])) is None
    assert made.fault(np.array([1e13, 0, 0, 0, 1])) is None
    assert made.with_helper_rows({"one": np.array([0])})["one"].tolist() == [0, 2]


def test_helper_rows_join_the_block_of_their_variables():
    columns = {**dict.fromkeys("abcd", (0, 5, 0)), "z": BINARY}
    rows = [({"a": 1, "b": 1}, 2, 2), ({"c": 1, "d": 1}, -inf, 8)]
    made = program(columns, rows, [(0, "z", 1)], [(1, "cd"), (1, "ac")])
    blocks = made.with_helper_rows({"left": np.array([0]), "right": np.array([1])})
    assert (made.own_height, made.problem.height) == (2, 9)
    assert [rows.tolist() for rows in blocks.values()] == [[0, 2, 6], [1, 3, 4, 5, 7]]


def test_the_reformulation_never_changes():
    """Stored certificates hold fingerprints like this one."""
    columns = {"x": POSITIVE, "v": FREE, "w": (-1.5, 2.25, 0), "n": (0, inf, 1), "z": BINARY}
    rows = [
        ({"x": 0.3, "n": 0.7}, -inf, 10),
        ({"v": 1, "x": -1 / 3}, -2, 2),
        ({"v": 1.1, "w": -1, "n": 2}, 0.5, 0.5),
        ({"x": 1, "z": 2}, 4, inf),
    ]
    made = program(columns, rows, [(2, "z", 1), (3, "z", 0)], [(1, "zvx"), (2, "wxvn")])
    assert Canonical(made).fingerprint.startswith("sha256:b0e4f0d5e33b148b6cd29ad6")
