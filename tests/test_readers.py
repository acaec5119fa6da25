import gzip
from math import inf

import highspy
import pulp
import pytest

import lagdual
from lagdual.formats import text as text_module
from samples import SAVED, changed, fingerprint, put, refusal, sample


def blocks(model):
    return [[model._inside.program.row_names[i] for i in part.rows] for part in model._inside.parts]


def tiny(folder, tail, kind="G", marked=False):
    column = " m 'MARKER' 'INTORG'\n x o 1 c 1\n m 'MARKER' 'INTEND'" if marked else " x o 1 c 1"
    text = f"NAME\nROWS\n N o\n {kind} c\nCOLUMNS\n{column}\nRHS\n r c 4\n{tail}\nENDATA\n"
    return lagdual.read(put(folder, "tiny.mps", text))._inside.program.problem


@pytest.mark.parametrize("name", ["plant.lp", "plant.mps"])
def test_values(tmp_path, name):
    program = lagdual.read(put(tmp_path, name))._inside.program
    p = program.problem
    assert (program.sense, program.constant) == ("max", 10)
    assert list(program.column_names) == ["a", "b", "c", "d"]
    assert list(program.row_names) == ["première", "second", "crew", "least"]
    assert program.cost.tolist() == [-3, -2.5, -4, 1]
    rows = [[2, 1, 0, 0], [0, 0, 1, -1.5], [1, 0, 1, 0], [0, 1, 0, 1]]
    assert p.matrix.toarray().tolist() == rows
    assert p.row_lower.tolist() == [-inf, -inf, -inf, -1]
    assert p.row_upper.tolist() == [7.5, 1, 3, inf]
    assert (p.lower.tolist(), p.upper.tolist()) == ([0, -2, 0, -inf], [5, 4, 1, inf])
    assert p.integer.tolist() == [True, False, True, False]


@pytest.mark.parametrize(
    ("kind", "width", "sides"),
    [("G", -3, (4, 7)), ("L", 3, (1, 4)), ("E", 3, (4, 7)), ("E", -3, (1, 4)), ("G", 0, (4, 4))],
)
def test_ranges(tmp_path, kind, width, sides):
    p = tiny(tmp_path, f"RANGES\n r c {width}", kind)
    assert (p.row_lower[0], p.row_upper[0]) == sides


@pytest.mark.parametrize(
    ("bounds", "marked", "expected"),
    [
        ("", True, (0, 1, True, {})),
        (" LO b x 2", True, (2, inf, True, {})),
        (" LI b x 2\n UI b x 1e30", False, (2, inf, True, {})),
        (" MI b x\n UP b x -1D1", False, (-inf, -10, False, {})),
        (" FR b x\n UP b x 3", False, (-inf, 3, False, {})),
        (" FX x 2.5", False, (2.5, 2.5, False, {})),
        (" BV b x 1\n UP b x 1", False, (0, 1, True, {})),
        (" SC b x 5\n LO b x 2", False, (0, 5, False, {0: (2, 5)})),
        (" SI b x 5\n LO b x 2", False, (0, 5, True, {0: (2, 5)})),
        (" SC b x 5\n LO b x 2", True, (0, 5, True, {0: (2, 5)})),
        (" SC b x 5\n LO b x 1.1", True, (0, 5, False, {0: (1.1, 5)})),
    ],
)
def test_bounds(tmp_path, bounds, marked, expected):
    p = tiny(tmp_path, f"BOUNDS\n{bounds}", marked=marked)
    assert (p.lower[0], p.upper[0], p.integer[0], p.semi) == expected


@pytest.mark.parametrize("name", ["NAME", "OBJSENSE", "QSECTION", "RHS", "ENDATA"])
def test_a_column_may_be_named_like_a_section(tmp_path, name):
    text = sample("plant.mps").replace(" d ", f" {name} ").replace(" d\n", f" {name}\n")
    program = lagdual.read(put(tmp_path, "a.mps", text))._inside.program
    assert (program.column_names[3], program.cost[3]) == (name, 1)


def test_fixed_format_names_hold_spaces(tmp_path):
    entry = f"    {'my x':<10}{'cost':<10}{'2':>12}   {'my row':<10}{'3':>12}"
    text = f"NAME\nROWS\n N  cost\n G  my row\nCOLUMNS\n{entry}\nENDATA\n"
    program = lagdual.read(put(tmp_path, "a.mps", text))._inside.program
    assert (program.column_names, program.row_names) == (["my x"], ["my row"])
    assert program.problem.matrix[0, 0] == 3


def test_a_row_named_bin_opens_no_section(tmp_path):
    text = "max\n x + y\nst\n bin : x + y <= 20\nbounds\n x <= 5\n y <= 7\ngeneral\n y\nend"
    assert lagdual.read(put(tmp_path, "a.lp", text))._inside.program.problem.upper.tolist() == [
        5,
        7,
    ]


@pytest.mark.parametrize("how", SAVED)
def test_saved_another_way(tmp_path, how):
    expected = fingerprint(put(tmp_path, "plant.lp"))
    (folder := tmp_path / "mes modèles").mkdir()
    for name in ("plant.lp", "plant.mps", "plant.dec"):
        (folder / name.upper()).write_bytes(SAVED[how](sample(name)))
    for name in ("PLANT.LP", "PLANT.MPS"):
        assert fingerprint(folder / name) == expected
        assert blocks(lagdual.read(folder / name, folder / "PLANT.DEC")) == [
            ["première"],
            ["second"],
        ]


@pytest.mark.parametrize(
    ("kind", "old", "new", "line", "cause"),
    [
        ("mps", "a crew 1", "a crew nan", 14, "not a number"),
        ("mps", "a crew 1", "a crew \u0131nf", 14, "not a number"),
        ("mps", "a crew 1", "a crew 1,5", 14, "with a point"),
        ("mps", "a crew 1", "a crow 1", 14, "not declared"),
        ("mps", "a crew 1", "a profit 1", 14, "second value"),
        ("mps", "rhs least", "other least", 25, "two sets"),
        ("mps", "UP bnd a 5", "UP bnd a -5", 27, "negative upper"),
        ("mps", "UP bnd a 5", "SC bnd a 0", 27, "SC bound of 0"),
        ("mps", "UP bnd b 4", "UP bnd a 4", 29, "second, different"),
        ("mps", "UP bnd b 4", "UP q 4", 29, "unknown variable"),
        ("mps", "UP bnd b 4", "BV bnd d\n UP bnd d 2", 30, "beyond 0 and 1"),
        ("mps", "ENDATA", "QUADOBJ\n a a 1\nENDATA", 32, "quadratic"),
        ("mps", "ENDATA", "ENDATA\nNAME q\nQUADOBJ\n a a 1\nENDATA", 34, "quadratic"),
        ("mps", "ENDATA", "QCMATRIX crew\n a a 1\nENDATA", 32, "quadratic"),
        ("mps", "ENDATA", "SOS\n S1 s\n q 1\nENDATA", 34, "'q' is not under COLUMNS"),
        ("mps", "ENDATA", "SOS\n S3 s\n a 1\nENDATA", 0, "of type 3"),
        ("mps", "ENDATA", "GENCONS\n LOG m\nENDATA", 33, "general"),
        ("mps", "ENDATA", "INDICATORS\n FF crew c 1\nENDATA", 33, "FF indicator"),
        ("mps", "ENDATA", "INDICATORS\n IF crew c 2\nENDATA", 33, "at 0 or at 1"),
        ("mps", "ENDATA", "", 31, "cut short"),
        ("lp", "a + c <= 3", "a + [ c ^ 2 ] <= 3", 7, "quadratic"),
        ("lp", "+ 10", "+ [ a ^ 2 ] / 2", 3, "quadratic"),
        ("lp", "a + c <= 3", "c = 1 <-> a <= 3", 7, "equivalence"),
        ("lp", "a + c <= 3", "c = 2 -> a <= 3", 7, "z = 0 -> or"),
        ("lp", "a + c <= 3", "a = 1 -> c <= 3", 0, "'a', not a binary"),
        ("lp", "a + c <= 3", "a +\n c\n b <= 3", 9, "found 'b'"),
        ("lp", "a + c <= 3", "a + c", 7, "or a comparison"),
        ("lp", "a + c <= 3", "a <= 3 + c", 7, "a new line"),
        ("lp", "a + c <= 3", "a <= c", 7, "expected a number"),
        ("lp", "a + c <= 3", "1 <= a + c >= 3", 7, "found 'a'"),
        ("lp", " crew:", "\\* off *\\ crew:", 7, "follows a"),
        ("lp", " d free", " d free\n b free", 13, "is then free"),
        ("lp", " a\nBinaries\n c", " a Binaries c", 14, "seems to open a section"),
        ("lp", "Binaries", "Binarys", 15, "no known section"),
        ("lp", " a\nBin", " a, b\nBin", 14, "only spaces"),
        ("lp", "End", "General Constraints\n a = LOG ( b )\nEnd", 18, "general"),
        ("lp", "End", "Minimize\n a\nEnd", 17, "several objectives"),
        ("lp", "End", "", 16, "cut short"),
        ("lp", "a + c <= 3", "a + c <= NaN", 7, "NaN"),
        ("lp", "a + c <= 3", "1,5a + c <= 3", 7, "with a point"),
        ("lp", "a + c <= 3", "\u2212a + c <= 3", 7, "dash"),
        ("lp", "a + c <= 3", "a + c + 1 <= 3", 7, "constant"),
        ("lp", "End", "SOS\n s: S2:: a:1 b:1 c:2\nEnd", 0, "distinct weights"),
        ("lp", "End", "SOS\n s: S1:: a b\nEnd", 18, "a weight"),
        ("lp", "Maximize", "Maximize multi-objectives", 2, "several objectives"),
        ("dec", "second", "third", 9, "no row named 'third'"),
        ("dec", "crew", "second", 11, "already listed on line 9"),
        ("dec", "NBLOCKS\n2", "NBLOCKS\n3", 5, "NBLOCKS is 3"),
        ("dec", "0\nNBLOCKS\n2\nBLOCK 1\n", "1\nNBLOCKS\n2\nBLOCK 1\nt_", 7, "presolved"),
    ],
)
def test_refusals(tmp_path, kind, old, new, line, cause):
    path = put(tmp_path, f"bad.{kind}", changed(f"plant.{kind}", old, new))
    message = refusal(put(tmp_path, "plant.lp"), path) if kind == "dec" else refusal(path)
    assert message.startswith(f"{path}, line {line}: " if line else f"{path}: ")
    assert cause in message.removeprefix(str(path))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"PK\3\4\0\0", "a zip archive; unpack it"),
        (b"hello", "not an MPS, LP or SMPS"),
        (gzip.compress(b"ROWS")[:-5], "cut short"),
        (b" " * 2000, "is the limit"),
        (gzip.compress(b" " * 2000), "is the limit"),
    ],
    ids=range(6),
)
def test_unusable_files(tmp_path, monkeypatch, data, cause):
    monkeypatch.setattr(text_module, "MAX_BYTES", 1000)
    (tmp_path / "model").write_bytes(data)
    assert cause in refusal(tmp_path / "model")


def test_dec_from_zero_presolved_and_written_again(tmp_path, caplog):
    path = put(tmp_path, "plant.lp")
    dec = put(tmp_path, "a.dec", "PRESOLVED 1\nNBLOCKS 2\nBLOCK 0\ncrew least\nBLOCK 1\nsecond")
    lagdual.inspect(lagdual.read(path, dec), write_dec=tmp_path / "b.dec")
    assert "PRESOLVED 1" in caplog.text
    assert blocks(lagdual.read(path, tmp_path / "b.dec")) == [["crew", "least"], ["second"]]


def test_dec_cannot_name_a_row_like_a_heading(tmp_path):
    model = lagdual.read(put(tmp_path, "a.lp", changed("plant.lp", "crew:", "BLOCK:")))
    with pytest.raises(lagdual.InputError, match="cannot name the row"):
        lagdual.inspect(model, write_dec=tmp_path / "a.dec")


def write_with_highs(source, target):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(source)
    highs.writeModel(target)


def write_with_gurobi(source, target):
    gurobi = pytest.importorskip("gurobipy")
    with gurobi.Env(params={"OutputFlag": 0}) as env, gurobi.read(source, env) as model:
        model.write(target)


def write_with_scip(source, target):
    model = pytest.importorskip("pyscipopt").Model()
    model.hideOutput()
    model.readProblem(source)
    model.writeProblem(target, verbose=False)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
@pytest.mark.parametrize("semi", ["", "semi-continuous\n a\n", "semi-continuous\n b\n"])
@pytest.mark.parametrize("write", [write_with_highs, write_with_gurobi, write_with_scip])
def test_files_of_solvers(tmp_path, write, semi, suffix):
    if semi and write is write_with_scip:
        pytest.skip("SCIP does not keep a semi-continuous variable as one")
    text = changed("plant.lp", " + 10", "").replace("è", "e").replace("End", f"{semi}End")
    text = text.replace(" a <= 5", " 2 <= a <= 5").replace("-2 <= b", "2 <= b")
    source, target = put(tmp_path, "a.lp", text), tmp_path / f"b.{suffix}"
    write(str(source), str(target))
    assert fingerprint(target) == fingerprint(source)


def test_files_of_pulp(tmp_path):
    problem = pulp.LpProblem("p", pulp.LpMaximize)
    variable = getattr(problem, "add_variable", pulp.LpVariable)  # PuLP 4 has only the first
    x, y = variable("x", 0, cat="Integer"), variable("y", None, 3)
    problem += 2 * x + y
    problem += x - y <= 4.5
    problem.writeLP(str(tmp_path / "a.lp"))
    problem.writeMPS(str(tmp_path / "a.mps"))
    text = "max\n 2 x + y\nst\n x - y <= 4.5\nbounds\n -inf <= y <= 3\ngeneral\n x\nend"
    expected = fingerprint(put(tmp_path, "b.lp", text))
    assert fingerprint(tmp_path / "a.lp") == expected
    assert fingerprint(tmp_path / "a.mps") == expected
    problem.sense = pulp.LpMinimize
    problem.writeMPS(str(tmp_path / "a.mps"))
    assert fingerprint(tmp_path / "a.mps") == fingerprint(put(tmp_path, "b.lp", "min" + text[3:]))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [("mps/semi-continuous.mps", 8.223), ("mps/exmip1.mps", 3.237), ("smps/lands.cor", 381.8533)],
)
def test_public_optima(instances, name, optimum):
    result = lagdual.solve(lagdual.read(instances / name), workers=1)
    assert result.objective == pytest.approx(optimum, rel=2e-4)
