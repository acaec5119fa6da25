"""``write`` and ``convert``: the export is the model, to us and to other solvers."""

import os
import subprocess
import sys
from math import inf
from pathlib import Path

import highspy
import numpy as np
import pulp
import pytest
from scipy.sparse import csc_array, csr_array

import lagdual as ld
from lagdual import write
from lagdual.certificate.canonical import Canonical
from lagdual.model.inside import Inside
from lagdual.model.model import inside_of, model_of
from lagdual.model.part import parts_from_rows
from lagdual.model.program import Program
from lagdual_backends.problem import Problem

SAMPLES = Path(__file__).parent / "samples"
AWKWARD = [
    *("x[1,2]", "x(1,2)", "x 1", "x_1", "x-1", "x~1", "", " ", "2x", "1e5", ".5", "e1", "E", "*a"),
    *("$a", "#a", "a\\b", "a:b", "a;b", "a\nEnd", "a\0", "a\ud800", "a\xa0b", "'MARKER'", '"q"'),
    *("NAME", "RHS", "BND", "RNG", "objective", "End", "free", "st", "Bounds", "bin", "inf", "S1"),
    *("inflow", "nano", "BLOCK", "MASTERCONSS", "Zürich", "東京", "n" * 254, "n" * 255, "n" * 3000),
    "é" * 200,
    *("~upper1", "a<=b", "a/b", "a+b", "a^2", "Constant", "OBJSENSE", "R0", "N", "UP", "12", "_"),
    *('a is "b"', "* Signature: 0x", "\\ LP format - for model browsing", "a{1}|@!%&?", "MAX"),
]
formats = pytest.mark.parametrize("suffix", [".mps", ".lp"])


def random_model(seed, usual=False):
    """``usual`` leaves out what other solvers refuse, such as crossed sides."""
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 12), rng.integers(0, 9)

    def numbers(*shape):
        values = rng.normal(size=shape) * 10.0 ** rng.integers(-3 if usual else -30, 7, shape)
        return np.where(rng.random(shape) < 0.4, np.round(values), values)

    def spans(count):
        pairs = np.sort(numbers(2, count), axis=0)
        lower, upper = np.where(rng.random(count) < (0 if usual else 0.1), pairs[::-1], pairs)
        upper = np.where(rng.random(count) < 0.2, lower, upper)
        return (np.where(rng.random(count) < 0.3, s * inf, v) for s, v in ((-1, lower), (1, upper)))

    (lower, upper), integer = spans(n), rng.random(n) < 0.4
    if usual:
        lower, upper = np.where(integer, [np.floor(lower), np.ceil(upper)], [lower, upper])
    semi = (rng.random(n) < 0.4) & ((lower > 0) | (not usual))
    problem = Problem(
        csr_array(numbers(m, n) * (rng.random((m, n)) < 0.5)),
        *spans(m),
        lower,
        upper,
        integer,
        {j: (lower[j], upper[j]) for j in np.flatnonzero(semi).tolist()},
    )
    columns = [AWKWARD[k] for k in rng.permutation(len(AWKWARD))[:n]]
    rows = [AWKWARD[k] for k in rng.integers(len(AWKWARD), size=m)]
    sense = ["min", "max"][seed % 2]
    program = Program.of(problem, numbers(n), numbers(1)[0], sense, columns, rows)
    labels = rng.integers(3, size=m)
    blocks = {str(k): np.flatnonzero(labels == k) for k in (1, 2)}
    return model_of(Inside(program, parts_from_rows(program, blocks)))


def identity(model):
    inside = inside_of(model)
    blocks = [part.rows.tolist() for part in inside.parts if len(part.rows)]
    program = inside.program
    return Canonical(program).fingerprint, [*program.column_names], [*program.row_names], blocks


@formats
def test_an_export_is_read_back_to_the_last_digit_and_name(suffix, tmp_path):
    for seed in range(200):
        write(model := random_model(seed), path := tmp_path / f"m{suffix}")
        assert identity(ld.read(path, tmp_path / "m.dec")) == identity(model), seed


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    lp = highs.getLp()
    a = lp.a_matrix_
    matrix = csc_array((a.value_, a.index_, a.start_), (lp.num_row_, lp.num_col_))
    kinds = [int(kind) for kind in lp.integrality_] or [0] * lp.num_col_
    columns = lp.col_cost_, lp.col_lower_, lp.col_upper_, kinds
    if lp.col_names_[-1] == "Constant":
        assert (lp.col_lower_[-1], lp.col_upper_[-1], matrix[:, [-1]].nnz) == (1, 1, 0)
        lp.offset_, columns, matrix = lp.col_cost_[-1], np.array(columns)[:, :-1], matrix[:, :-1]
    return int(lp.sense_), lp.offset_, columns, matrix, lp.row_lower_, lp.row_upper_


def by_gurobi(path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env, gurobipy.read(str(path), env) as g:
        variables, sides = g.getVars(), []
        own = [v for v in variables if not v.VarName.startswith("MPS_Rg")]
        for row in g.getConstrs():
            side = row.RHS if abs(row.RHS) < 1e20 else row.RHS * inf
            span = [-inf if row.Sense == "<" else side, inf if row.Sense == ">" else side]
            for slack in variables[len(own) :]:  # Gurobi's way to hold a range
                if a := g.getCoeff(row, slack):
                    span = sorted([side - a * slack.LB, side - a * slack.UB])
            sides.append(span)
        kinds = [{"C": 0, "I": 1, "B": 1, "S": 2, "N": 3}[v.VType] for v in own]
        columns = *(g.getAttr(name, own) for name in ("Obj", "LB", "UB")), kinds
        matrix = g.getA()[:, : len(own)]
        return g.ModelSense, g.ObjCon, columns, matrix, *np.reshape(sides, (-1, 2)).T


@formats
@pytest.mark.parametrize("solver", [by_highs, by_gurobi])
def test_other_solvers_read_the_same_model(solver, suffix, tmp_path):
    for seed in range(100):
        write(model := random_model(seed, usual=True), path := tmp_path / f"m{suffix}")
        sense, constant, columns, matrix, row_lower, row_upper = solver(path)
        program = inside_of(model).program
        p = program.problem
        expected = np.array([program.sign * program.cost, p.lower, p.upper, p.integer])
        for j, span in p.semi.items():
            expected[1:, j] = *span, 2 + p.integer[j]
        assert (sense, constant) == (program.sign, program.constant), seed
        assert np.array_equal(columns, expected), seed
        ranged = np.flatnonzero((p.row_upper > p.row_lower) & (p.row_upper - p.row_lower < inf))
        halved = ranged if suffix == ".lp" else ranged[:0]
        rows = [*range(p.height), *halved]
        sides = np.array([p.row_lower[rows], p.row_upper[rows]])
        sides[1, halved], sides[0, p.height :] = inf, -inf
        assert np.array_equal(matrix.toarray(), p.matrix.toarray()[rows]), seed
        np.testing.assert_allclose([row_lower, row_upper], sides, rtol=1e-15, atol=1e-9)


def from_blocks():
    blocks = [
        ld.Block([-3, cost, 0.1], [[2, 3, -1]], row_upper=side, upper=4, integer=True,
                 variables=["open site", "y", "z"], name=name)
        for name, cost, side in (("north 1", -1 / 3, 7.5), ("south", -2.2, 9))
    ]  # fmt: skip
    link = ld.Link({("north 1", "y"): 1, ("south", "y"): 1}, lower=0.1, upper=2.3)
    return ld.Model(blocks, shared=["open site"], links=[link], constant=1 / 7)


def from_pulp():
    problem = pulp.LpProblem("workshop", pulp.LpMaximize)
    variable = getattr(problem, "add_variable", pulp.LpVariable)  # PuLP 4, or any PuLP 3
    a, b = (variable(name, 0, 30, "Integer") for name in ("2stools", "end"))
    problem += 6 / 7 * a + 1.3 * b + 11
    problem += 3 * a + 7 * b <= 47
    problem += 4 * a + 3 * b <= 35
    return problem


def from_scenarios():
    scenarios = [
        ld.Block([1 / 3, -price], [[-1, 1]], row_upper=0, upper=[5, demand], integer=[True, False],
                 variables=["buy", "sell"], name=name)
        for name, price, demand in (("dry", 0.7, 2.5), ("wet", 1.1, 4.2))
    ]  # fmt: skip
    return ld.two_stage(scenarios, [1 / 3, 2 / 3], ["buy"])


def with_a_maximum(folder):
    (path := folder / "peak.lp").write_text(
        "Maximize\n peak - 0.3 a - inf never\nSubject To\n a + b <= 7\nBounds\n a <= 4\n b <= 2\n"
        "General Constraints\n top: peak = MAX ( a , b , 1.5 )\nEnd\n"
    )
    return ld.read(path)


def with_logic(folder):
    (path := folder / "logic.lp").write_text(
        "Maximize\n a + 2 b + 3 c - z\nSubject To\n shut: z = 0 -> a + b = 1.5\n cap: a + c <= 7\n"
        "Bounds\n a <= 4\n b <= 5\n 2 <= c <= 6\nBinaries\n z\nSemi-continuous\n c\n"
        "SOS\n one: S1:: b:1 c:2\nEnd\n"
    )
    return ld.read(path)


@pytest.mark.parametrize(
    "make",
    [
        lambda _: from_blocks(),
        lambda _: from_pulp(),
        lambda _: ld.read(SAMPLES / "stock.cor"),
        lambda _: from_scenarios(),
        with_logic,
        with_a_maximum,
    ],
    ids=["blocks", "pulp", "smps", "scenarios", "logic", "maximum"],
)
def test_a_certificate_verifies_against_the_export(make, tmp_path):
    result = ld.solve(model := make(tmp_path), workers=1)
    for name in ("m.mps.gz", "m.lp"):
        write(model, path := tmp_path / name)
        checked = ld.verify(result.certificate, ld.read(path, tmp_path / "m.dec"), workers=1)
        assert checked.valid and checked.bound == pytest.approx(result.bound)
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(path))
        highs.run()
        assert highs.getObjectiveValue() == pytest.approx(result.objective)


@pytest.mark.parametrize("name", ["m.mps.gz", "m.lp.bz2", "M.MPS.XZ", "m.v2.lp"])
def test_the_name_chooses_format_and_packing(name, tmp_path):
    write(model := from_blocks(), tmp_path / name)
    (dec,) = tmp_path.glob("*.dec")
    assert dec.name == {"M": "M.dec"}.get(name[0], "m.v2.dec" if "v2" in name else "m.dec")
    assert (b"Written" in (tmp_path / name).read_bytes()[:12]) == name.endswith(".lp")
    assert identity(ld.read(tmp_path / name, dec)) == identity(model)


def test_one_dec_file_serves_both_formats(tmp_path):
    for seed in range(20):
        model, paths = random_model(seed), [tmp_path / "m.mps", tmp_path / "m.lp"]
        for path in paths[:: 1 - 2 * (seed % 2)]:
            write(model, path)
        assert all(identity(ld.read(p, tmp_path / "m.dec")) == identity(model) for p in paths)


def test_halves_that_were_edited_apart_stay_two_rows(tmp_path):
    write(from_blocks(), path := tmp_path / "m.lp")
    path.write_text(path.read_text().replace("~upper3: + 1", "~upper3: + 2"))
    p = inside_of(ld.read(path)).program.problem
    assert (p.row_lower[2:].tolist(), p.row_upper[2:].tolist()) == ([0.1, -inf], [inf, 2.3])


def test_a_dec_file_of_the_users_is_kept(tmp_path, caplog):
    (dec := tmp_path / "plant.dec").write_text(own := (SAMPLES / "plant.dec").read_text())
    write(ld.read(SAMPLES / "plant.lp", dec), tmp_path / "plant.mps")
    assert dec.read_text() == own and not caplog.text
    write(from_blocks(), tmp_path / "plant.mps")
    assert dec.read_text() == own and "plant.dec is left as it is" in caplog.text


def test_a_full_disk_leaves_both_files_as_they_were(tmp_path, monkeypatch):
    write(from_pulp(), path := tmp_path / "m.mps")
    before, room = {p: p.read_bytes() for p in tmp_path.iterdir()}, [1]

    def fsync(_):
        if not room:
            raise OSError(28, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(ld.InputError, match=r"m\.dec: No space left"):
        write(from_blocks(), path)
    assert {p: p.read_bytes() for p in tmp_path.iterdir()} == before


@pytest.mark.parametrize(("name", "cause"), [("m.txt", "must end in"), ("no/m.lp", "No such")])
def test_a_path_that_will_not_do(name, cause, tmp_path):
    with pytest.raises(ld.InputError, match=cause):
        write(from_pulp(), tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_convert(tmp_path):
    def convert(*arguments):
        command = [sys.executable, "-m", "lagdual", "convert", *map(str, arguments)]
        return subprocess.run(command, capture_output=True, text=True)

    lp, dec, first, second = (
        *(SAMPLES / name for name in ("plant.lp", "plant.dec")),
        *(tmp_path / name for name in ("a.mps.gz", "b.lp")),
    )
    assert convert(lp, first, "--dec", dec).returncode == 0
    assert convert(first, "--output", second).returncode == 0
    assert identity(ld.read(second, tmp_path / "b.dec")) == identity(ld.read(lp, dec))
    write(from_blocks(), first)
    assert convert(first, tmp_path / "a.lp").returncode == 0
    assert identity(ld.read(first, tmp_path / "a.dec")) == identity(from_blocks())
    for arguments, cause in (([second], "name one file"), ([second, second], "named twice")):
        refused = convert(*arguments)
        assert refused.returncode == 2 and cause in refused.stderr
