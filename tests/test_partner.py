"""The whole-model solver beside the dual."""

from math import inf

import numpy as np
import pytest

import lagdual as ld
from lagdual.partner import partner
from lagdual_backends import registry
from lagdual_backends.apart import on_own_thread
from lagdual_backends.whole import WholeSolve
from linked import linked, machines


@pytest.fixture(params=["highs", "gurobi"])
def backend(request):
    pytest.importorskip("gurobipy" if request.param == "gurobi" else "highspy")
    return request.param


def test_it_closes_what_the_dual_leaves_and_is_named(backend):
    model, optimum = linked(1)
    own = ld.solve(model, whole=False, branch=False, backend=backend)
    result = ld.solve(model, branch=False, backend=backend, workers=1)
    assert own.status == "converged" and own.source in ("dual", "lp")
    assert (result.status, result.source) == ("optimal", "whole")
    assert result.objective == pytest.approx(optimum)
    assert result.dual_bound == pytest.approx(own.bound, abs=1e-3) and own.bound < optimum - 0.1
    assert result.to_dict()["source"] == result.history[-1].source == "whole"
    assert "whole-model solver" in str(result) and f"whole-model solver: {backend}" in result.notes
    assert ld.verify(result.certificate, model, workers=1).valid


@pytest.mark.parametrize("settings", [{"dual": "classical"}, {"plain": True}, {"whole": False}])
def test_only_auto_has_it(settings, monkeypatch):
    monkeypatch.setattr(partner, "DELAY", 0.0)
    result = ld.solve(linked(1)[0], branch=False, **settings)
    assert result.status == "converged"
    assert not any("whole-model" in note for note in result.notes)


@pytest.mark.parametrize("sense", ["min", "max"])
def test_sense_constant_and_tiny_costs(sense, backend, threads_only):
    sign = 1e-7 if sense == "max" else -1e-7
    blocks = [ld.Block([sign * p], upper=1, integer=True, variables=[f"x{p}"]) for p in (5, 4, 3)]
    link = ld.Link({"x5": 4, "x4": 3, "x3": 2}, upper=4)
    model = ld.Model(blocks, links=[link], sense=sense, constant=1e-3)
    result = ld.solve(model, branch=False, backend=backend)
    assert (result.status, result.bound) == ("optimal", pytest.approx(1e-3 + 5 * sign, abs=2e-8))


def test_a_failing_solver_does_not_end_the_run(threads_only, monkeypatch):
    monkeypatch.setattr(WholeSolve, "run", lambda *_: 1 / 0)
    result = ld.solve(linked(1)[0], branch=False)
    assert result.status == "converged"
    assert any("was lost" in note for note in result.notes)


def test_it_takes_a_solution_and_reports_as_it_goes(backend):
    model, _ = machines(0, count=6, jobs=40)
    good = ld.solve(model, whole=False, gap=2e-3, workers=1)
    program, found, bounds = model._inside.program, [], []
    gifts = [np.array(list(good.solution.values()))]

    class Listener:
        def found(self, x):
            found.append(program.cost @ x)

        def proved(self, bound):
            bounds.append(bound)
            return gifts != [] or not found or sum(b > -inf for b in bounds) < 20

        def suggestion(self):
            return gifts.pop() if gifts else None

    solve = WholeSolve(registry.find(backend), program.problem, program.cost, 1000.0, 0, 1, 60)
    last = on_own_thread(lambda: solve.run(Listener()))
    assert min(found) <= -good.objective + 1e-6
    assert -inf < max(bounds) <= last + 1e-6 <= -good.objective + 2e-6
