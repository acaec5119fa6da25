"""CP-SAT on the whole model. As a backend it passes the conformance checks."""

from dataclasses import replace
from math import inf

import numpy as np
import pytest

import lagdual as ld
from lagdual.intake import take_program
from lagdual.partner.partner import Partner
from lagdual_backends.cpsat import installed
from lagdual_backends.cpsat.whole import CpSatSolve
from linked import machines

pytestmark = pytest.mark.skipif(not installed(), reason="needs OR-Tools")


class Listener:
    def __init__(self):
        self.points, self.bounds = [], []

    def found(self, x):
        self.points.append(x)

    def proved(self, bound):
        self.bounds.append(bound)
        return True

    def suggestion(self):
        return None


@pytest.mark.parametrize("change", ["none", "costs", "rows", "continuous"])
def test_its_bound_counts_only_for_the_model_as_it_is(change):
    model, optimum = machines(3)
    program = take_program(model)
    p, cost = program.problem, program.cost / (3 if change == "costs" else 1)
    if change == "rows":
        p = replace(p, matrix=p.matrix / 10, row_upper=p.row_upper / 10)
    if change == "continuous":
        p = replace(p, integer=np.arange(p.width) > 0)
    bound = CpSatSolve(p, cost, 1, 0).run(listener := Listener())
    assert program.cost @ listener.points[-1] == -optimum
    assert not any(map(program.fault, listener.points))
    assert max(listener.bounds) == bound == (-optimum if change == "none" else -inf)


def test_it_is_a_partner_unless_another_backend_is_named(monkeypatch):
    monkeypatch.setattr("lagdual.driver.setup.Partner", type("Idle", (Partner,), {"done": True}))
    monkeypatch.setattr("lagdual.heuristics.HEURISTICS", ())
    model, optimum = machines(3)
    result = ld.solve(model, backend="auto", branch=False, compiled=False, time_limit=inf)
    assert (result.status, result.objective) == ("optimal", optimum)
    assert any(entry["name"] == "cp-sat" and entry["solutions"] for entry in result.account)
    assert ld.verify(result.certificate, model, backend="cpsat", workers=1).valid
    named = ld.solve(model, backend="highs", branch=False, compiled=False)
    assert "cp-sat" not in [entry["name"] for entry in named.account]
