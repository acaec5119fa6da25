"""Our own proof beside the whole-model solver's, and what a certificate says of another model."""

import json
from pathlib import Path

import pytest

import lagdual as ld
from lagdual import cli
from lagdual.certificate.reprove import OutOfTime
from lagdual.driver import resume
from lagdual.proof import prove as proving
from linked import linked

QUICK = {"workers": 1, "compiled": False}
LP = """Maximize
 profit: 3 a + 2 b + 2.5 c + 7
Subject To
 left: a + 2 b <= 4
 right: b + c <= 3
Bounds
 c <= 2
Generals
 a b
End
"""


@pytest.fixture(scope="module")
def run():
    model, _ = linked(1)
    result = ld.solve(model, branch=False, backend="highs", **QUICK)
    assert result.source == "whole"
    return model, result


def test_both_bounds_are_told_and_each_can_be_checked(run):
    model, result = run
    assert result.own_bound == pytest.approx(result.dual_bound) and result.own_bound < result.bound
    assert result.to_dict()["own_bound"] == result.certificate.own.bound == result.own_bound
    assert "own bound" in str(result)
    certificate = ld.Certificate(result.certificate.to_dict())
    whole, own = (ld.verify(certificate, model, whole=w, workers=1) for w in (True, False))
    assert (whole.bound, own.bound) == pytest.approx((result.bound, result.own_bound))
    assert own.claims == len(model.blocks) and own.objective == result.objective
    assert "Not checked: its second proof" in str(whole)
    assert "Not checked: the whole-model solver's" in str(own)
    assert certificate.own.own.bound == own.bound


def test_the_command_line_checks_it_alone(run, tmp_path, capsys):
    model, result = run
    ld.write(model, tmp_path / "m.mps")
    result.certificate.save(tmp_path / "c.json")
    line = ["verify", *(str(tmp_path / name) for name in ("c.json", "m.mps")), "--no-whole"]
    assert cli.lagdual.main([*line, "--json", "--workers", "1"], standalone_mode=False) == 0
    assert json.loads(capsys.readouterr().out)["bound"] == pytest.approx(result.own_bound)


def test_a_false_or_missing_one_is_refused(run):
    model, document = run[0], run[1].certificate.to_dict()
    document["own"]["claims"][0]["bound"] += 0.05
    assert not ld.verify(ld.Certificate(document), model, whole=False, workers=1)
    with pytest.raises(ld.CertificateError):
        ld.solve(model, resume=ld.Certificate(document), **QUICK)
    del document["own"]["claims"]
    with pytest.raises(ld.InputError, match=r"own\.claims"):
        ld.Certificate(document)
    del document["own"], document["digest"]
    former = ld.Certificate(document | {"version": 2})
    assert former.own is None
    assert ld.solve(model, resume=former, **QUICK).bound == pytest.approx(run[1].bound)
    with pytest.raises(ld.InputError, match="no proof but"):
        ld.verify(former, model, whole=False)


def test_resuming_keeps_it_only_if_it_was_checked(run, monkeypatch):
    model, result = run
    again = ld.solve(model, resume=result.certificate, **QUICK)
    assert (again.bound, again.own_bound) == pytest.approx((result.bound, result.own_bound))
    assert ld.verify(again.certificate, model, whole=False, workers=1)

    def whole_only(decoded, *rest, prove=resume.prove):
        if decoded.proof.source != "whole":
            raise OutOfTime
        return prove(decoded, *rest)

    monkeypatch.setattr(resume, "prove", whole_only)
    hurried = ld.solve(model, resume=result.certificate, **QUICK)
    assert hurried.own_bound is None and "left out" in " ".join(hurried.notes)


def test_the_exact_proof_is_of_the_better_bound_that_can_be_proved(run, monkeypatch):
    model, result = run
    assert ld.prove(result.certificate, model).bound == pytest.approx(result.bound)

    def own_only(certificate, *rest, attempt=proving._attempt):
        if certificate.own is not certificate:
            raise ld.SolverError("too hard")
        return attempt(certificate, *rest)

    monkeypatch.setattr(proving, "_attempt", own_only)
    proof = ld.prove(result.certificate, model)
    assert proof.bound == pytest.approx(result.own_bound, rel=1e-5)
    assert proof.shortfall == pytest.approx(result.bound - proof.bound)


@pytest.mark.parametrize(("name", "version"), [("sum", 1), ("tree", 2), ("own", 3)])
def test_each_version_opens_whole_verifies_and_resumes(name, version):
    path = Path(__file__).with_name("certificates") / f"{name}.json"
    certificate, model = ld.Certificate.load(path), ld.read(path.with_suffix(".lp"))
    assert certificate.to_dict() == json.loads(path.read_text())
    assert certificate.to_dict()["version"] == version
    for part, whole in ((certificate, True), (certificate.own, False)):
        assert ld.verify(path, model, whole=whole, workers=1).bound == pytest.approx(part.bound)
    result = ld.solve(model, resume=path, max_iterations=1, **QUICK)
    assert (result.bound - certificate.bound) * (1 if model.sense == "min" else -1) >= -1e-9
    assert result.certificate.to_dict()["version"] == 3


@pytest.fixture(scope="module")
def reason(tmp_path_factory):
    path = tmp_path_factory.mktemp("models") / "m.lp"
    path.write_text(LP)
    document = ld.solve(ld.read(path), backend="highs", **QUICK).certificate.to_dict()

    def against(text, **changes):
        path.write_text(text)
        return ld.verify(ld.Certificate(document | changes), ld.read(path), workers=1).reason

    return against


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("2.5 c", "2.5000001 c", "the cost of 'c' was 2.5, and is 2.5000001"),
        ("<= 4", "<= 5", "the upper side of row 'left' was 4, and is 5"),
        ("c <= 2", "c <= 1e30", "the upper bound of 'c' was 2, and is inf"),
        ("a + 2 b <", "a + 3 b <", "a coefficient of row 'left' differs"),
        (" a b\n", " a\n", "variable 'b' was integer, and is continuous"),
        (" + 7", "", "the objective constant was 7, and is 0"),
        ("Maxi", "Mini", "the sense was max, and is min"),
        ("Bounds", " cap: a <= 1\nBounds", "it had 2 rows, and has 3; row 'cap' is new"),
        (" right: b + c <= 3\n", "", "it had 2 rows, and has 1"),
        (" + 7", " + d + 7", "it had 3 variables, and has 4; variable 'd' is new"),
    ],
)
def test_a_certificate_says_how_another_model_differs(reason, old, new, said):
    assert reason(LP.replace(old, new)).startswith(f"it is for another model: {said}. ")


def test_an_export_with_other_names_is_told_of_write(reason):
    said = reason(LP.replace(" a", " x1").replace(" b", " x2").replace(" c", " x3"))
    assert "its variables have other names" in said and "lagdual.write" in said


@pytest.mark.parametrize("sums", ["", "?", "AAAA", "A" * 160, "é"])
def test_a_damaged_digest_only_makes_the_message_vaguer(reason, sums):
    digest = {"variables": 3, "rows": 2, "constant": 7, "sums": sums}
    assert reason(LP, digest=digest) is None
    assert "the fingerprints differ" in reason(LP.replace("<= 4", "<= 5"), digest=digest)
