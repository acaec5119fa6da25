"""Files in the manner of Xpress, GLPK, MOSEK, CBC and Gurobi, and doubts about unsigned ones."""

import bz2
import gzip
import lzma
import re
from math import inf

import pytest

import lagdual as ld
from lagdual.formats import lines
from lagdual.formats.lp import read_lp
from lagdual.formats.solution import read_solution
from lagdual.model.model import inside_of
from samples import put, sample
from test_dialects import domain, lp, mps, same

XPRESS = "FICO Xpress v9.9.1, Community, written 09:00:00, Jan 5, 2026\n"
GLPK = "* Problem:    shop\n* Non-zeros:  2\n* Format:     Free MPS\n*\n"


def test_starred_sets_are_data(tmp_path, caplog):
    text = sample("plant.mps")
    rhs = text.partition("\nRHS\n")[2].split()[0]
    starred = text.replace(f" {rhs} ", " *RHS* ")
    assert starred != text
    models = (ld.read(put(tmp_path, "plant.mps", each)) for each in (text, starred))
    assert same(
        *(inside_of(model).program for model in models)
    ) and "star" not in caplog.text.replace(str(tmp_path), "")
    assert mps("RANGES\n *RNG* c 4").problem.row_upper.tolist() == [5]


def test_a_starred_set_may_be_random(tmp_path):
    plain = [put(tmp_path, f"stock.{kind}") for kind in ("cor", "tim", "sto")]
    expected = inside_of(ld.read(plain[0])).program
    for path in plain:
        path.write_text(re.sub(r"(?<= )(RHS|rhs)(?= )", "*RHS*", path.read_text()))
    assert "*RHS*" in plain[2].read_text()
    assert same(inside_of(ld.read(plain[0])).program, expected)


@pytest.mark.parametrize(
    ("line", "cause"), [("*RNG* d 4", "'d' is not declared"), ("*RNG* c 4,5", "with a point")]
)
def test_a_faulty_starred_line_is_no_comment(line, cause):
    with pytest.raises(ld.InputError, match=cause):
        mps(f"RANGES\n {line}")


def test_a_starred_line_that_may_be_data_is_not_passed_over_in_silence(caplog):
    assert same(mps(columns=" * z costs 2\n *** c stays at 1"), mps()) and not caplog.text
    assert same(mps(columns=" *z d 2"), mps())
    assert "line 9: this line starts with a star" in caplog.text


def test_a_dollar_starts_a_comment_or_a_name():
    program = mps("BOUNDS\n UP b $z 3 $ at most", " L $d $ cap", " $z $d 2 $ empty column\n x $d 1")
    assert program.problem.matrix.toarray().tolist() == [[1, 1, 0], [1, 0, 2]]
    assert domain(program, "$z") == (0, 3, False)
    with pytest.raises(ld.InputError, match=r"'\$e' is not declared"):
        mps(columns=" z c 1 $e 2")


@pytest.mark.parametrize(
    ("head", "bounds", "semi", "doubted"),
    [
        (f"* {XPRESS}", " SC b x 8", {0: (1, 8)}, False),
        (f"* {XPRESS}", " SI b x 8", {0: (1, 8)}, False),
        (f"* {XPRESS}", " SC b x 1e+20\n LO b x 2.5", {0: (2.5, inf)}, False),
        ("* Signature: 0x1\n", " SC b x 8", {}, False),
        ("", " SC b x 8", {}, True),
    ],
)
def test_thresholds_in_mps(head, bounds, semi, doubted, caplog):
    assert mps(f"BOUNDS\n{bounds}", head=head).problem.semi == semi
    assert ("Xpress would take 1" in caplog.text) == doubted


def test_xpress_says_the_same_in_both_formats():
    in_lp = lp(
        "Delayed rows\nd: x - y <= 3\nModel cuts\ne: z >= 1\nset: x + 2 y = S1\n"
        "Bounds\nx <= 8\ny <= 9\nSemi Continuous\nx > 2.5\nSemi Integers\ny > 1\nIntegers\nz",
        head=f"\\{XPRESS}",
    )
    in_mps = mps(
        "BOUNDS\n SC b x 8\n LO b x 2.5\n SI b y 9\n BV b z",
        "DELAYEDROWS\n L d\nMODELCUTS\n G e",
        " x d 1\n y d -1\n z e 1\nSETS\n S1 set\n set x 1\n set y 2\nRHS\n r d 3 e 1",
        f"* {XPRESS}",
    )
    assert same(in_lp, in_mps)
    assert (in_lp.problem.semi, domain(in_lp, "z")) == ({0: (2.5, 8), 1: (1, 9)}, (0, 1, True))


@pytest.mark.parametrize(
    ("head", "upper", "doubted"),
    [(f"\\{XPRESS}", 1, False), ("\\Problem name: \n\n", inf, False), ("", inf, True)],
    ids=["Xpress", "CBC", "unknown"],
)
def test_integers_with_no_bound(head, upper, doubted, caplog):
    program = lp("Bounds\n y >= 2\nIntegers\nx y", objective="obj: x + y", head=head)
    assert (domain(program, "x"), domain(program, "y")) == ((0, upper, True), (2, inf, True))
    assert ("Xpress would" in caplog.text) == doubted


def test_the_constant_in_mps(caplog):
    assert mps(" r o 500", head=GLPK).constant == 500
    assert mps(" r o 500", head="* Signature: 0x1\n").constant == -500
    assert "GLPK would" not in caplog.text
    pyomos = "* Source:     Pyomo MPS Writer\n* Format:     Free MPS\n"
    assert mps(" r o 500").constant == mps(" r o 500", head=pyomos).constant == -500
    assert "a constant of -500, as most solvers do; GLPK would take 500" in caplog.text


def test_the_constant_in_lp(caplog):
    commented = " obj: + x + y\n\\* constant term = -2.5 *\\"
    assert lp(objective=commented, head="\\* Problem: shop *\\\n").constant == -2.5
    assert lp(objective="OBJROW: x + y + 7", head="\\Problem name: \n\n").constant == 7
    assert not caplog.text
    assert lp(objective="OBJROW: x + y", head="\\Problem name: \n\n").constant == 0
    assert "CBC leaves the objective's constant out" in caplog.text


@pytest.mark.parametrize("head", ["* Written by MOSEK version 11.2.9\n", ""])
def test_a_free_integer_of_moseks(head, caplog):
    assert domain(mps("BOUNDS\n LI b x 0\n MI b x", head=head), "x") == (-inf, inf, True)
    assert bool(caplog.text) == (not head)


def test_a_doubt_is_among_the_results_notes(tmp_path):
    text = "NAME\nROWS\n N o\nCOLUMNS\n x o 1\nRHS\n r o 500\nENDATA\n"
    result = ld.solve(ld.read(put(tmp_path, "shop.mps", text)), workers=1)
    assert result.objective == -500
    assert [note for note in result.notes if note.startswith("shop.mps: ") and "GLPK" in note]


@pytest.mark.parametrize("cost", ["inf", "1e30"])
def test_an_infinite_cost_fixes_a_variable_at_zero(cost):
    programs = lp(objective=f"x + y + {cost} z"), mps(columns=f" z o {cost}")
    assert same(*programs, lp("Bounds\n z = 0"))
    with pytest.raises(ld.InputError, match=r"a\.mps: the cost of variable 'z' is"):
        mps("BOUNDS\n LO b z 1", columns=f" z o {cost}")


def test_a_stochastic_cost_cannot_be_infinite(tmp_path):
    put(tmp_path, "stock.tim"), put(tmp_path, "stock.sto")
    text = sample("stock.cor")
    objective = text.partition(" N ")[2].split()[0]
    core = put(tmp_path, "stock.cor", text.replace("\nRHS\n", f"\n never {objective} -inf\nRHS\n"))
    with pytest.raises(ld.InputError, match="an SMPS core takes no"):
        ld.read(core)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("day.lp", "min\n obj: +250\nst\nbounds\nend\n"),
        ("day.mps", "NAME\nROWS\n N o\nCOLUMNS\nRHS\n RHS_V o -250\nENDATA\n"),
    ],
)
def test_a_model_with_no_variables(name, text, tmp_path):
    result = ld.solve(model := ld.read(put(tmp_path, name, text)), workers=1)
    assert (result.status, result.objective, result.solution) == ("optimal", 250, {})
    ld.write(model, path := tmp_path / f"again-{name}")
    assert ld.verify(result.certificate, ld.read(path), workers=1).valid


@pytest.mark.parametrize(("suffix", "packer"), [(".bz2", bz2), (".xz", lzma), ("", bz2)])
def test_packed_files(suffix, packer, tmp_path):
    plain = ld.read(put(tmp_path, "plant.lp"))
    data = packer.compress(sample("plant.mps").encode())
    (path := tmp_path / f"plant.mps{suffix}").write_bytes(data)
    assert ld.read(path).variables == plain.variables
    path.write_bytes(data[:-20])
    with pytest.raises(ld.InputError, match="damaged or cut short"):
        ld.read(path)


@pytest.mark.parametrize("name", ["a.mps.gz", "a.lp.gz"])
def test_blank_lines_are_counted_and_not_kept(name, tmp_path):
    (path := tmp_path / name).write_bytes(gzip.compress(b"\n" * 2_000_000 + b"junk\n"))
    with pytest.raises(ld.InputError, match=r"line 2000001: .*'junk'"):
        ld.read(path)


def test_junk_is_refused_before_it_is_gathered(monkeypatch):
    with pytest.raises(ld.InputError, match=r"line 3: expected .* found 'a'"):
        read_lp("a.lp", "min\n" + "a\n" * 9)
    monkeypatch.setattr(lines, "MAX_LINE", 100)
    with pytest.raises(ld.InputError, match="line 2: the line holds more than"):
        read_lp("a.lp", "min\n" + "a " * 99)


def test_a_solution_of_highs_may_be_padded(tmp_path):
    text = "Model status\n# Primal solution values\nFeasible\n# Columns 1\nx 2\n# Rows 1\nc 3"
    assert read_solution(put(tmp_path, "a.sol", text.replace("\n", " \n\n "))) == {"x": 2}


def test_an_operand_of_and_is_binary(caplog):
    assert domain(mps("GENCONS\n AND a\n x\n y"), "y") == (0, 1, True)
    assert "'y' is in an AND" in caplog.text


def with_general_constraints(gurobipy, env):
    model = gurobipy.Model(env=env)
    x, r = model.addVars(3, lb=-4, ub=5, name="x"), model.addVars(7, lb=-20, ub=20, name="r")
    b, many = model.addVars(4, vtype="B", name="b"), model.addVars(9, ub=2, name="a_long_name")
    rows = model.addVar(ub=3, name="rows")
    model.addConstr(x.sum() <= 3, "c")
    model.addGenConstrMax(r[0], [x[0], x[1]], -1.5, "max")
    model.addGenConstrMin(r[1], [x[0], rows])
    model.addGenConstrAbs(r[2], x[2])
    model.addGenConstrMax(r[6], list(many.values()))
    model.addGenConstrAnd(b[0], [b[1], b[2]])
    model.addGenConstrOr(b[3], [b[1], b[2]])
    model.addGenConstrNorm(r[3], [x[0], x[1]], 1)
    model.addGenConstrNorm(r[4], [x[0], x[1]], inf)
    model.addGenConstrPWL(x[0], r[5], [-4, 0, 0, 5], [1, -2, 3, 4.5])
    model.addGenConstrIndicator(b[1], 1, x[0] <= 1)
    model.setObjective(r.sum() + x[2] - b[0] + 0.5 * b[3])
    model.setPWLObj(x[1], [-4, 0, 5], [2, -1, 3])
    model.update()
    return model


@pytest.mark.parametrize("name", ["g.lp", "g.mps"])
def test_gurobis_general_constraints_are_the_same_in_its_files(name, tmp_path):
    gurobipy = pytest.importorskip("gurobipy")
    with gurobipy.Env(params={"OutputFlag": 0}) as env:
        model = with_general_constraints(gurobipy, env)
        model.write(str(path := tmp_path / name))
        assert same(*(inside_of(each).program for each in (ld.read(path), ld.decompose(model))))


@pytest.mark.parametrize(
    ("read", "tail", "cause"),
    [
        (lp, "General Constraints\n y = EXP ( x )", "line 6: the general constraint 'EXP' is not"),
        (lp, "General Constraints\n y = NORM ( 2 ) ( x )", "'NORM 2' is not supported"),
        (lp, "General Constraints\n y = MAX ( x , w )", "'w' occurs nowhere else"),
        (lp, "General Constraints\n y = MAX ( x y )", "expected operands"),
        (lp, "General Constraints\n y = ABS ( x )\n x + y <= 1", "expected no more"),
        (lp, "General Constraints\n y = PWL ( x ) : (1, 0) (0, 1)", "in rising order"),
        (lp, "PWLObj\n x: (0, 0) (1, 1)", "'x' has another cost as well"),
        (mps, "GENCONS\n EXP e\n x y", "the general constraint 'EXP' is not supported"),
        (mps, "GENCONS\n ABS a\n x", "'a' has too few variables"),
        (mps, "GENCONS\n AND a\n x\n 1", "'1' occurs nowhere else"),
        (mps, "GENCONS\n MAX a\n x\n y x", "'Y' is not supported"),
    ],
)
def test_general_constraints_that_are_refused(read, tail, cause):
    with pytest.raises(ld.InputError, match=cause):
        read(tail)
