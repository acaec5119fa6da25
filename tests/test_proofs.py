"""Exact proofs confirm the run's bound, and no change to proof or model passes the optimum."""

import json
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache
from math import inf
from pathlib import Path

import numpy as np
import pytest

import lagdual as ld
from lagdual.formats.export import Export
from lagdual.formats.mps.write import mps_lines
from lagdual.intake import take_program
from lagdual.proof import check
from lagdual.proof.blocks import BlockProver
from rational import KINDS, least_cost, tiny, typed

QUICK = {"workers": 1, "compiled": False, "whole": False, "backend": "highs"}
RUNS = {
    "shared": [{"dual": "m2"}, {"dual": "v", "plain": True}, {"dual": "classical", "branch": True}],
    "star": [{"dual": "v"}, {"dual": "v", "plain": True}, {"dual": "sda"}],
    "graph": [{"dual": "v"}, {"dual": "m2"}, {"dual": "classical", "plain": True}],
}
OTHER_RUNS = [{"plain": True, "branch": True}, {"dual": "classical"}, {}]
WAYS = ("diagram", "search", "stable", "tree")


def mps(program):
    return "\n".join(mps_lines(Export(program, lp=False)))


def checked(proof, text):
    """The checker's report, or None if it refuses."""
    try:
        return check.check(proof, text)
    except check.Refusal:
        return None


def as_cost(report, program, key="exact_bound"):
    if report[key] is None:
        return inf
    return int(program.sign) * (Fraction(report[key]) - typed(program.constant))


def assert_sound(report, program, optimum):
    assert as_cost(report, program) <= optimum
    if report["bound"] is not None:
        assert program.sign * (Fraction(report["exact_bound"]) - Fraction(report["bound"])) >= 0
    if report["status"] == "optimal":
        assert as_cost(report, program, "exact_objective") == optimum


@cache
def proved(kind, seed):
    """A model's program, its least cost, its certificate, and the proof of that."""
    model, runs = tiny(kind, seed), RUNS.get(kind, OTHER_RUNS)
    certificate = ld.solve(model, max_iterations=20, **QUICK, **runs[seed % 3]).certificate
    with pytest.MonkeyPatch.context() as patch:
        # Blocks this small would all go to the first way.
        ways = [(way, 10**5) for way in (*WAYS[seed // 3 % 3 :], *WAYS)]
        patch.setattr(BlockProver, "_attempts", lambda self, effort: ways * bool(effort))
        proof = ld.prove(certificate, model)
    program = take_program(model)
    return program, least_cost(program), certificate, proof


CASES = [(kind, 3 * ((k + run) % 3) + run) for k, kind in enumerate(KINDS) for run in range(3)]


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_the_checker_confirms_the_bound(kind, seed):
    program, optimum, certificate, proof = proved(kind, seed)
    report = check.check(json.loads(proof._text), mps(program))
    assert_sound(report, program, optimum)
    assert (report["status"], report["exact_bound"]) == (proof.status, proof.exact_bound)
    if certificate.bound is None:
        assert proof.status == "infeasible"
    else:
        assert proof.shortfall <= 1e-6 * (1 + abs(certificate.bound))


def places(value):
    """Each container within a document, with each of its keys."""
    for key in list(value) if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


def altered(text, r):
    proof = json.loads(text)
    # The cutoff caps the bound, and would hide most faults.
    if r.random() < 0.8:
        proof["cutoff"] = r.choice([10**6, r.randint(-150, 10)])
    for _ in range(r.choice([1, 1, 2, 4])):
        part = {
            key: proof[key]
            for key in r.sample(sorted(proof), 3) + ["tree"] * r.randint(0, 1)
            if key in proof
        }
        everywhere = list(places(part))
        holder, key = r.choice(everywhere)
        old, other = holder[key], r.choice(everywhere)
        choices = [json.loads(json.dumps(other[0][other[1]])), None, "diagram", "stable", [], {}]
        if type(old) is int:
            choices = [0, -old, old + 1, old - 1, 2 * old, old // 2, r.randint(0, 9), old + 0.5]
        elif isinstance(old, list):
            choices += [old[::-1], old[1:], old[:-1], old + old[:1], [*old, r.randint(0, 9)]] * 2
        holder[key] = r.choice(choices)
        if r.random() < 0.15:
            del holder[key]
        proof |= part
    return proof


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_no_altered_proof_passes_the_optimum(kind, seed, times=40):
    program, optimum, _, proof = proved(kind, seed)
    r, text = random.Random(seed), mps(program)
    reports = [checked(altered(proof._text, r), text) for _ in range(times)]
    assert any(reports) and not all(reports)
    for report in filter(None, reports):
        assert_sound(report, program, optimum)


def changed(program, r):
    p, cost = program.problem, program.cost.copy()
    names = "matrix", "row_lower", "row_upper", "lower", "upper", "integer"
    p = replace(p, **{name: getattr(p, name).copy() for name in names})
    i, j, by = r.randrange(p.height), r.randrange(p.width), r.choice([1, 2, 0.5, 1e-9])
    match r.randrange(7):
        case 0:
            cost[j] -= by
        case 1:
            p.matrix.data[r.randrange(p.matrix.nnz)] -= by
        case 2:
            p.row_upper[i] += by
        case 3:
            p.row_lower[i] -= by
        case 4:
            p.upper[j] += 1
        case 5:
            p.lower[j] -= 1
        case 6:
            p.integer[j] = False
    return replace(program, problem=p, cost=cost)


@pytest.mark.parametrize(("kind", "seed"), CASES)
def test_no_changed_model_passes_its_optimum(kind, seed, times=6):
    program, _, _, proof = proved(kind, seed)
    r, document = random.Random(seed), json.loads(proof._text)
    for other in [changed(program, r) for _ in range(times)]:
        if report := checked(document, mps(other)):
            assert_sound(report, other, least_cost(other))


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("certificates").glob("*.json")), ids=lambda p: p.stem
)
def test_certificates_of_earlier_releases_are_proved(path):
    model = ld.read(path.with_name(path.stem.split("-")[0] + ".lp"))
    proof = ld.prove(path, model)
    report = check.check(json.loads(proof._text), mps(take_program(model)))
    assert report["bound"] == pytest.approx(ld.Certificate.load(path).bound, rel=1e-6)


def assert_confirmed(model, proof):
    program = take_program(model)
    report = check.check(json.loads(proof._text), mps(program))
    assert report["exact_bound"] == proof.exact_bound
    return as_cost(report, program)


def lot_sizing(periods):
    """One item, whose LP is weak."""
    demand, eye = np.random.default_rng(0).integers(40, 140, periods), np.eye(periods)
    stock = np.eye(periods, k=-1) - eye
    item = ld.Block(
        np.repeat([0, 3, 800], periods),
        np.block([[eye, stock, 0 * eye], [eye, 0 * eye, -demand.sum() * eye]]),
        row_lower=np.append(demand, np.full(periods, -inf)),
        row_upper=np.append(demand, np.zeros(periods)),
        upper=np.repeat([inf, inf, 1], periods),
        integer=np.repeat([False, False, True], periods),
    )
    return ld.Model([item])


def test_cuts_keep_the_proof_of_a_weak_lp_small():
    model = lot_sizing(20)
    result = ld.solve(model, **QUICK)
    proof = ld.prove(result.certificate, model)
    assert (proof.status, assert_confirmed(model, proof)) == ("optimal", round(result.objective))
    assert '"cuts"' in proof._text and proof.size < 50_000
    r, text = random.Random(0), mps(take_program(model))
    for report in filter(None, (checked(altered(proof._text, r), text) for _ in range(40))):
        assert report["bound"] <= proof.bound


@pytest.mark.parametrize("limit", [{"size_limit": 0.002}, {"time_limit": 1e-9}])
def test_a_limit_gives_a_weaker_bound_and_says_so(limit):
    model = lot_sizing(20)
    certificate = ld.solve(model, **QUICK).certificate
    proof = ld.prove(certificate, model, **limit)
    assert assert_confirmed(model, proof) == pytest.approx(certificate.bound - proof.shortfall)
    assert proof.shortfall > 100
    assert f"because of the {next(iter(limit)).replace('_', ' ')}" in str(proof)


def test_a_false_certificate_gives_only_what_is_true():
    program, optimum, certificate, _ = proved("links", 0)
    document = certificate.to_dict()
    document["bound"] += 50 * program.sign
    for claim in document["claims"]:
        claim["bound"] += 20
    proof = ld.prove(ld.Certificate(document), tiny("links", 0))
    assert assert_confirmed(tiny("links", 0), proof) <= optimum
    assert proof.shortfall >= 49


def test_two_workers_prove_the_same():
    _, _, certificate, alone = proved("star", 6)
    assert ld.prove(certificate, tiny("star", 6), workers=2).exact_bound == alone.exact_bound


SEMI = """Minimize
 cost: 3 a + 2 b + 0.5 c
Subject To
 need: a + b + c >= 2.5
 few: c - b <= 1
Bounds
 2 <= a <= 8
 4 <= b <= 9
Semi-Continuous
 a b
End
"""
FAR_SIDE = """Maximize
 profit: 100 sold + 100 eco
Subject To
 supply: sold - flow <= 0
 market: sold <= 1
 limit: eco = 1 -> flow <= 0.7
Bounds
 flow <= 1e13
Binaries
 eco
End
"""


def loose_lots():
    """Whole lots with the bound 1e15, at which a price of 1e-15 is worth 1."""
    rows, blocks = ["Minimize", "", "Subject To"], []
    for b, (yields, need, (p, q, rest), costs) in enumerate(
        [
            ([10, 4, 3, 4], 36, (7, 7, -8), [7, 10, 12, 11]),
            ([11, 3, 10, 2], 42, (3, 4, 2), [6, 9, 6, 4]),
            ([9, 6, 8, 8], 57, (4, 4, 2), [14, 14, 13, 11]),
        ]
    ):
        blocks += (x := [f"x{b}_{j}" for j in range(4)])
        rows[1] += "".join(f" + {c} {name}" for c, name in zip(costs, x, strict=True))
        rows.append("".join(f" + {a} {n}" for a, n in zip(yields, x, strict=True)) + f" >= {need}")
        rows += [f" {p} {x[0]} + {x[1]} - {q} {x[2]} = {rest}", f" {x[3]} - {x[1]} <= 1.5"]
    rows += [" x0_0 + x0_1 + x1_0 + x1_1 + x2_0 + x2_1 >= 17", "Bounds"]
    rows += [f" {name} <= 1e15" for name in blocks]
    return "\n".join([*rows, "Generals", *(f" {n}" for n in blocks if n[-1] != "3"), "End"])


@pytest.mark.parametrize(
    ("text", "optimum"), [(SEMI, 6.25), (FAR_SIDE, 170), (loose_lots(), None)], ids=range(3)
)
def test_awkward_models_are_proved_and_never_passed(text, optimum, tmp_path):
    (path := tmp_path / "m.lp").write_text(text)
    model = ld.read(path)
    proof = ld.prove(ld.solve(model, **QUICK | {"whole": True}).certificate, model)
    program = take_program(model)
    assert proof.violation == 0
    assert proof.bound == pytest.approx(optimum or proof.objective, rel=1e-6)
    r, reached = random.Random(0), as_cost(proof.to_dict(), program, "exact_objective")
    for report in filter(None, (checked(altered(proof._text, r), mps(program)) for _ in range(40))):
        assert as_cost(report, program) <= reached


@pytest.mark.parametrize(
    "given", [{"time_limit": 0}, {"size_limit": 51}, {"workers": 0}, {"output": "p.xz"}]
)
def test_bad_settings_are_refused(given):
    with pytest.raises(ld.InputError):
        ld.prove(proved("links", 0)[2], tiny("links", 0), **given)


def test_a_certificate_of_another_model_is_refused():
    with pytest.raises(ld.CertificateError, match="another model"):
        ld.prove(proved("links", 0)[2], tiny("links", 1))


@pytest.mark.parametrize(
    ("rows", "status"),
    [
        (" a: 0 x >= 1", "infeasible"),
        (" a: 3 <= x + y <= 2", "infeasible"),
        (" a: x + y >= 1\nBounds\n 2 <= x <= 1", "infeasible"),
        (" a: 3 x - 7 y >= 1\n b: 0.3 x - 0.7 y <= 0\nBounds\n x free\n y free", "infeasible"),
        (" a: 3 x + 7 y = 1\n b: 7 x - 11 y >= 0.1\nBounds\n x free\n y free", "optimal"),
        ("", "optimal"),
    ],
)
def test_degenerate_models(rows, status, tmp_path):
    (path := tmp_path / "m.lp").write_text(f"Minimize\n x + y\nSubject To\n{rows}\nEnd\n")
    model = ld.read(path)
    proof = ld.prove(ld.solve(model, **QUICK).certificate, model)
    assert proof.status == status
    assert assert_confirmed(model, proof) == least_cost(take_program(model))
