"""Exact proofs confirm the run's bound, and no change to proof or model passes the optimum."""

import json
import random
from dataclasses import replace
from fractions import Fraction
from functools import cache
from math import inf
from pathlib import Path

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
    certificate = ld.solve(model, max_iterations=60, **QUICK, **runs[seed % 3]).certificate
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
def test_no_altered_proof_passes_the_optimum(kind, seed, times=60):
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
