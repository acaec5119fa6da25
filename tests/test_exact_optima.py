"""Bounds, statuses and certificates of seeded, awkward models, against their exact optima."""

from importlib.util import find_spec
from math import inf, isfinite

import pytest

import lagdual as ld
from exact import KINDS, sketch

BACKENDS = ["highs", "gurobi" if find_spec("gurobipy") else "highs"]
SETTINGS = [{}, {"dual": "m2", "plain": True}, {"dual": "classical"}, {"dual": "v"}, {}]


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("kind", KINDS)
def test_no_false_answer(kind, seed):
    case = sketch(kind, seed)
    model, optimum = case.model(), case.optimum()
    maker, checker = BACKENDS[seed % 2], BACKENDS[1 - seed % 2]
    settings = SETTINGS[seed % 5]
    result = ld.solve(model, backend=maker, workers=1, compiled=False, work_limit=5, **settings)
    slack = 1e-6 * (1 + abs(optimum)) if isfinite(optimum) else 0
    assert all(r.bound is None or r.bound <= optimum + slack for r in result.history)
    assert (result.status == "unbounded") == (optimum == -inf)
    assert result.status != "infeasible" or optimum == inf
    if result.status == "optimal":
        assert result.objective == pytest.approx(optimum, rel=1e-5, abs=1e-5)
    if not settings:
        assert result.status == {inf: "infeasible", -inf: "unbounded"}.get(optimum, "optimal")
    assert result.bound is not None or not isfinite(optimum)
    if optimum > -inf:
        check = ld.verify(result.certificate, model, backend=checker, workers=1)
        assert check.valid, check.reason


def test_the_models_cover_every_outcome():
    outcomes = {kind: {sketch(kind, seed).optimum() for seed in range(3)} for kind in KINDS}
    assert outcomes.pop("infeasible") == {inf} and outcomes.pop("unbounded") == {-inf}
    assert all(isfinite(value) for values in outcomes.values() for value in values)
