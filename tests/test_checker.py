"""Each of the checker's steps against enumeration, and the checker as an auditor runs it."""

import ast
import gzip
import json
import random
import subprocess
import sys
from fractions import Fraction
from itertools import combinations, product
from math import inf

import numpy as np
import pytest
from click.testing import CliRunner

import lagdual as ld
from lagdual import cli
from lagdual.proof import check
from lagdual.proof.check import Block, Model, Prices, Refusal, Row
from lagdual.proof.networks import integral_columns

MPS = """NAME
OBJSENSE
    MAX
ROWS
 N  profit
 L  hours
COLUMNS
    MARKER  'MARKER'  'INTORG'
    s1  profit  0.1  hours  2
    s10  profit  0.2  hours  2
    MARKER  'MARKER'  'INTEND'
    flow  profit  0.01  hours  3
RHS
    RHS  hours  3  profit  -1
BOUNDS
 UP BND  s1  1
 UP BND  s10  1
ENDATA
"""


def drawn(r, width=5):
    box = {j: r.choice([(0, 1), (0, 1), (0, 1), (-1, 2)]) for j in range(width)}
    rows = []
    for _ in range(r.randint(1, 4)):
        sizes = [-3, -1, 1, 1, 1, 2, Fraction(5, 2), 40]
        entries = {j: r.choice(sizes) for j in r.sample(range(width), r.randint(1, width))}
        side = Fraction(r.randint(-2, 7), 2)
        rows.append(
            Row(entries, *r.choice([(-inf, side), (-inf, 1), (side, inf), (side - 1, side)]))
        )
    cost = {j: r.randint(-5, 5) for j in box}
    return Model([f"x{j}" for j in box], 1, 0, cost, box, set(box), {}, rows, [])


def points(rows, box):
    grid = product(*(range(low, high + 1) for low, high in box.values()))
    return {x for x in grid if all(low <= at(a, x) <= high for a, low, high in rows)}


def at(entries, x):
    return sum(a * x[j] for j, a in entries.items())


def test_each_way_to_bound_a_block():
    for r in map(random.Random, range(150)):
        model = drawn(r)
        order, binaries = r.sample(range(5), 5), [j for j in range(5) if model.box[j] == (0, 1)]
        rows = list(range(len(model.rows)))
        block = Block(model, {"rows": rows, "columns": order, "order": order, "arcs": 9999})
        for _ in range(3):  # a diagram and a search for stable sets keep what they have found
            box = model.box | {r.randrange(5): (v := r.randint(0, 1), v)}
            unless = {j: r.randint(0, 1) for j in binaries if r.random() < 0.2}
            model.cost[r.randrange(5)] = r.randint(-5, 5)
            wanted = [*model.rows, check.differing(unless)] if unless else model.rows
            best = min((at(model.cost, x) for x in points(wanted, box)), default=inf)
            prices, limit = Prices({j: 3 * c for j, c in model.cost.items()}, 3), r.randint(-9, 9)
            weights = [r.choice([0, 0, 1, 5]) for row in wanted for _ in row.sides()]
            search = {"order": order, "arcs": 9999, "over": 2, "weights": weights}
            assert block.bound(prices, box, "diagram", unless) == best
            assert block.bound(prices, box, search | {"limit": 2 * limit}, unless) == min(
                best, limit
            )
            if len(binaries) == 5:
                assert block.bound(prices, box, "stable", unless) <= best


def test_stable_sets_are_exact_on_graphs():
    for r in map(random.Random, range(30)):
        rows = [Row(dict.fromkeys(r.sample(range(8), 2), 1), -inf, 1) for _ in range(10)]
        box, cost = dict.fromkeys(range(8), (0, 1)), {j: r.randint(-9, 2) for j in range(8)}
        box[0] = (1, 1)
        best = min(at(cost, x) for x in points(rows, box))
        assert check.StableSets(rows, range(8)).cheapest(cost, box) == best


def test_narrowing_and_tightening_keep_the_solutions():
    changes = 0
    for r in map(random.Random, range(100)):
        model = drawn(r)
        before, solutions = (list(model.rows), dict(model.box)), points(model.rows, model.box)
        for i, row in enumerate(model.rows):
            check.narrow(model, row, model.box)
            if len(row.sides()) == 1:
                check.tighten(model, i)
        assert points(model.rows, model.box) == solutions
        changes += model.rows != before[0] and model.box != before[1]
    assert changes > 20


def test_columns_are_whole_only_under_a_unimodular_matrix():
    accepted = 0
    for seed in range(200):
        a = np.random.default_rng(seed).choice([0, 0, 1, 1, -1], (4, 4))
        rows = [Row({j: int(v) for j, v in enumerate(line) if v}, 0, 1) for line in a]
        hint = integral_columns(rows, set(), set(range(4)))
        if len(check.integral(rows, set(), hint)) == 4:
            accepted += 1
            for size in (2, 3, 4):
                for i, j in product(combinations(range(4), size), repeat=2):
                    assert abs(np.linalg.det(a[np.ix_(i, j)])) < 1.5
    assert 10 < accepted < 190


@pytest.mark.parametrize(
    "row", [Row({0: 2, 1: 1}, 0, 2), Row({0: 1}, 0, Fraction(1, 2)), Row({0: 1, 2: 1}, 0, 1)]
)
def test_a_row_that_allows_fractions_is_no_network(row):
    with pytest.raises(Refusal):
        check.integral([row], {1}, {"columns": [0]})


def test_a_split_leaves_nothing_out():
    box = dict.fromkeys(range(5), (0, 9))
    cost = {0: 1, 1: 1, 2: 2}
    model = Model(list("abcde"), 1, 0, cost, box, {0, 1, 2}, {4: (3, 9)}, [], [])
    check.add_symmetry(model, [[0], [1]])
    for split in ([0, 2, 3], [3, 2, 2], [4, 0, 3], [0, 2, 3, 1]):
        assert len(check.halves(model, box, split)) == 2
    for split in ([0, 2, 4], [3, 2, 3], [4, 0, 4], [4, -1, 3], [0, 2, 3, 2]):
        with pytest.raises(Refusal):
            check.halves(model, box, split)
    with pytest.raises(Refusal, match="no twin"):
        check.halves(model, box | {1: (0, 8)}, [0, 2, 3, 1])
    with pytest.raises(Refusal, match="unlike"):
        check.add_symmetry(model, [[0], [2]])
    model.rows.append(Row({0: 1, 1: 2}, 1, inf))
    with pytest.raises(Refusal, match="no row"):
        check.add_symmetry(model, [[0], [1]])


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("ENDATA\n", "", "without ENDATA"),
        ("ENDATA", "SOS\nENDATA", "not a known section"),
        ("hours  3\nRHS", "hours  nan\nRHS", "line 12: 'nan' is not a number"),
        ("hours  3\nRHS", "hours  1e999\nRHS", "infinite"),
        ("hours  3\nRHS", "profit  3\nRHS", "comes twice"),
        (" UP BND  s10  1", " UP BND  s10  -1", "negative upper bound"),
        (" UP BND  s10  1", " UP BND  s1  2", "second upper bound"),
        ("OBJSENSE\n    MAX", "*SENSE:Maximize", "add OBJSENSE"),
    ],
)
def test_a_doubtful_model_is_refused(old, new, reason):
    with pytest.raises(Refusal, match=reason):
        check.MpsReader(MPS.replace(old, new), {}).read()


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A model, its export, a proof and the checker, made by the commands that the manual gives."""
    folder = tmp_path_factory.mktemp("audit")
    (folder / "m.mps").write_text(MPS)
    model = ld.read(folder / "m.mps")
    ld.solve(model, workers=1, compiled=False, backend="highs", certificate=folder / "c.json")
    ld.write(model, folder / "export.mps.gz")
    line = ["prove", f"{folder}/c.json", f"{folder}/m.mps", f"--output={folder}/p.json", "--json"]
    assert json.loads(CliRunner().invoke(cli.lagdual, line).stdout)["exact_bound"] == "361/300"
    (folder / "check.py").write_bytes(CliRunner().invoke(cli.lagdual, ["checker"]).stdout_bytes)
    return folder


def audit(folder, *arguments):
    command = [sys.executable, "-I", "-S", "check.py", *arguments, "--json"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "Traceback" not in done.stderr
    return done.returncode, json.loads(done.stdout)


@pytest.mark.parametrize("model", ["m.mps", "export.mps.gz"])
def test_the_checker_stands_alone(folder, model):
    code, report = audit(folder, "p.json", model)
    assert (code, report["status"], report["exact_objective"]) == (0, "optimal", "361/300")
    assert 0 <= Fraction(report["bound"]) - Fraction(361, 300) < 1e-15


def test_the_checker_is_short_and_imports_only_the_standard_library(folder):
    text = (folder / "check.py").read_text(encoding="utf-8")
    nodes = list(ast.walk(ast.parse(text)))
    names = {a.name for node in nodes if isinstance(node, ast.Import) for a in node.names}
    names |= {node.module for node in nodes if isinstance(node, ast.ImportFrom)}
    assert {name.split(".")[0] for name in names} <= sys.stdlib_module_names
    assert text.count("\n") < 1000


def test_a_solution_that_is_off_by_a_hair_is_not_optimal(folder):
    proof = json.loads((folder / "p.json").read_text())
    report = check.check(proof, MPS.replace("RHS  hours  3", "RHS  hours  2.99999999999999999999"))
    assert (report["status"], report["violated"]) == ("bounded", "row 'hours'")
    assert Fraction(report["exact_violation"]) == Fraction(1, 10**20)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-20],
        lambda data: b"[" * 100_000,
        lambda data: gzip.compress(data + b" " * check.MAX_PROOF_BYTES, 1),
        lambda data: data.replace(b'"shape":[1', b'"shape":[2'),
        lambda data: data.replace(b'"tree":[', b'"tree":[{"split":[1,0,1]},'),
    ],
)
def test_a_damaged_proof_is_refused(folder, damage, capsys):
    (folder / "bad").write_bytes(damage((folder / "p.json").read_bytes()))
    assert check.main([str(folder / "bad"), str(folder / "m.mps"), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["valid"] is False
