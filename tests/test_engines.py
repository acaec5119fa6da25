"""The whole LP, overlapping rounds, the choice of master, and resuming under another dual."""

from itertools import permutations, product

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lagdual as ld
from lagdual.lagrangian import rounds
from lagdual.lagrangian.bundle import Bundle
from lagdual.lagrangian.search import Step
from lagdual.methods import METHODS
from lagdual.methods.master import Master
from lagdual.partner import relaxation
from lagdual.workers import crew

ALONE = {"backend": "highs", "compiled": False, "workers": 1}


def assignment(seed, machines=3, jobs=7):
    """A model whose jobs may be left undone at a price, and the value of its LP."""
    random = np.random.default_rng(seed)
    cost, hours = random.integers(1, 20, (2, machines, jobs))
    blocks = [
        ld.Block(cost[m], [hours[m]], row_upper=20, upper=1, integer=True, name=f"m{m}")
        for m in range(machines)
    ]
    undone, most = [f"undone{j}" for j in range(jobs)], np.where(np.arange(jobs) % 2, 1, np.inf)
    blocks.append(ld.Block(np.full(jobs, 30), upper=most, variables=undone))
    links = [
        ld.Link({undone[j]: 1} | {(f"m{m}", f"x{j}"): 1 for m in range(machines)}, 1, 1)
        for j in range(jobs)
    ]
    loads = np.kron(np.eye(machines + 1), np.ones(jobs))[:-1] * np.append(hours, [0] * jobs)
    once = LinearConstraint(np.tile(np.eye(jobs), machines + 1), 1, 1)
    rows = [LinearConstraint(loads, ub=20), once]
    lp = milp(np.append(cost, [30] * jobs), constraints=rows, bounds=Bounds(0, 1))
    return ld.Model(blocks, links=links), lp.fun, classical_value(cost, hours)


def classical_value(cost, hours):
    """The LP over every point of every machine."""
    machines, jobs = cost.shape
    every = np.array(list(product((0, 1), repeat=jobs)))
    points = [every[every @ own <= 20] for own in hours]
    owners = np.repeat(range(machines), [len(own) for own in points])
    cover = np.vstack([*points, np.eye(jobs)]).T
    convex = np.pad(owners == np.arange(machines)[:, None], ((0, 0), (0, jobs)))
    costs = np.concatenate([*(own @ c for own, c in zip(points, cost, strict=True)), [30] * jobs])
    return milp(costs, constraints=LinearConstraint(np.vstack([cover, convex]), 1, 1)).fun


def two_blocks(seed):
    random, shared = np.random.default_rng(seed), ["a", "b", "c"]
    blocks = [
        ld.Block(
            random.integers(-9, 9, 6),
            random.integers(-2, 4, (3, 6)),
            row_upper=2,
            upper=1,
            integer=True,
            variables=[*shared, *(f"{name}{k}" for k in range(3))],
        )
        for name in "xy"
    ]
    return ld.Model(blocks, shared=shared)


@pytest.fixture
def on_threads(monkeypatch, threads_only):
    monkeypatch.setattr(crew, "_WORTH_PROCESSES", 0)


@pytest.mark.parametrize("method", METHODS)
def test_each_method_reaches_the_classical_value(method):
    model, _, value = assignment(1)
    result = ld.solve(model, dual="classical", plain=True, method=method, **ALONE)
    assert result.bound == pytest.approx(value, rel=1e-5)
    assert ld.verify(result.certificate, model, **ALONE).valid


def test_the_simplex_master_takes_over_from_a_failing_qp(monkeypatch):
    monkeypatch.setattr(Master, "proximal", lambda self, reach: None)
    model, _, value = assignment(2)
    result = ld.solve(model, dual="classical", plain=True, method="proximal", **ALONE)
    assert result.bound == pytest.approx(value, rel=1e-5)
    assert any("simplex method took over" in note for note in result.notes)


def test_a_large_lp_gives_its_bound_with_a_certificate(monkeypatch, on_threads):
    """The blocks' rounds prove nothing here, and go on until the LP has arrived."""
    monkeypatch.setattr(relaxation, "_ON_A_THREAD", 0)
    monkeypatch.setattr(relaxation, "TINY", 0)
    monkeypatch.setattr("lagdual.lagrangian.terms.TermSearch._round", lambda self, first: Step())
    model, lp, _ = assignment(3)
    result = ld.solve(model, dual="classical", callback=lambda it: it.bound is not None, **ALONE)
    assert (result.source, result.bound) == ("lp", pytest.approx(lp))
    assert ld.verify(result.certificate, model, **ALONE).valid


def test_rounds_that_leave_a_block_behind_prove_the_same(monkeypatch, on_threads):
    def all_but_one(self, clock, master_seconds):
        left.append(blocks := list(self.pending))
        return {i: self.pending.pop(i).result() for i in blocks[1:]}

    left = []
    monkeypatch.setattr(rounds.Round, "wait_for_most", all_but_one)
    for model, _, value in map(assignment, range(3)):
        result = ld.solve(model, dual="classical", plain=True, **ALONE | {"workers": 2})
        assert result.bound == pytest.approx(value, rel=1e-5)
        assert ld.verify(result.certificate, model, **ALONE).valid
    assert left


def test_two_vertices_at_once_prove_the_optimum(on_threads):
    for seed in range(4):
        model = two_blocks(seed)
        result = ld.solve(model, dual="v", **ALONE | {"workers": 2})
        program = model._inside.program
        points = map(np.array, product((0.0, 1.0), repeat=program.problem.width))
        optimum = min(program.cost @ x for x in points if not program.fault(x))
        assert (result.status, result.bound) == ("optimal", optimum)
        assert ld.verify(result.certificate, model, **ALONE).valid


@pytest.mark.parametrize("plain", [True, False])
def test_a_certificate_of_one_dual_resumes_under_another(plain):
    model = two_blocks(23)
    optimum = ld.solve(model, **ALONE).objective
    for first, second in permutations(["m3", "v", "sda"], 2):
        begun = ld.solve(model, dual=first, plain=True, max_iterations=6, **ALONE)
        result = ld.solve(model, dual=second, plain=plain, resume=begun.certificate, **ALONE)
        assert result.bound == pytest.approx(optimum, abs=1e-4), (first, second)
        assert ld.verify(result.certificate, model, **ALONE).valid


@pytest.mark.parametrize("dual", ["m2", "v"])
def test_terms_that_gain_nothing_do_not_end_the_search(dual, monkeypatch):
    """Three binaries cannot all differ. With every point known, one term alone shows nothing."""
    blocks = [
        ld.Block(
            [0, 0, 1],
            [[1, 1, -1], [1, 1, 1]],
            row_lower=[-np.inf, 1],
            row_upper=[1, np.inf],
            upper=1,
            integer=True,
            variables=[*pair, f"same_{pair}"],
        )
        for pair in ("ab", "bc", "ac")
    ]
    add = Bundle.add

    def add_every_point(self, found, rays=False):
        for i, problem in enumerate(() if rays else self._coupling.layout.problems):
            every = map(np.array, product((0.0, 1.0), repeat=problem.width))
            found = [*found, *((i, x) for x in every if problem.violation(x) is None)]
        add(self, found, rays)

    monkeypatch.setattr(Bundle, "add", add_every_point)
    result = ld.solve(ld.Model(blocks, shared=list("abc")), dual=dual, plain=True, **ALONE)
    assert result.bound == pytest.approx(1, abs=1e-5)


def test_an_infeasible_model_with_merged_variables_has_a_certificate():
    blocks = [ld.Block([0], lower=1 * (name == "x"), upper=1, variables=[name]) for name in "xyz"]
    model = ld.Model(blocks, links=[ld.Link({"x": 1, "y": -1}, 0, 0), ld.Link({"z": 1}, lower=2)])
    result = ld.solve(model, dual="classical", **ALONE)
    assert result.status == "infeasible"
    assert ld.verify(result.certificate, model, **ALONE).infeasible
