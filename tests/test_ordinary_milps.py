"""Random MILPs with every kind of coupling, against the whole model's optimum."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

import lagdual as ld


def random_milp(seed):
    """Three blocks over 11 columns; the last two are in linking rows only, or in no row."""
    random, n = np.random.default_rng(seed), 11
    integer = random.random(n) < 0.6
    lower = random.choice([0, 0, -3, -np.inf], n, p=[0.5, 0.25, 0.17, 0.08])
    upper = random.choice([1, 4, np.inf], n, p=[0.45, 0.35, 0.2])
    inside = np.clip(random.integers(0, 3, n), lower, upper)
    scopes = [[0, 1, 2, 3], [2, 3, 4, 5, 6], [0, 6, 7, 8], [9, 10]]
    cost, rows, blocks = np.zeros(n), [], []

    def row(columns):
        a = np.zeros(n)
        a[columns] = random.integers(-4, 6, len(columns))
        below, above = [(np.inf, 1.5), (0.5, np.inf), (0, 0), (1, 2.5)][random.integers(4)]
        rows.append((a, a @ inside - below, a @ inside + above))
        return rows[-1]

    for scope in scopes:
        own = [row(scope) for _ in range(3 if len(scope) > 2 else 0)]
        share = random.integers(-5, 6, len(scope))
        cost[scope] += share
        blocks.append(
            ld.Block(
                share,
                [a[scope] for a, _, _ in own],
                row_lower=[low for _, low, _ in own],
                row_upper=[high for _, _, high in own],
                lower=lower[scope],
                upper=upper[scope],
                integer=integer[scope],
                variables=[f"x{j}" for j in scope],
            )
        )
    links = []
    for _ in range(seed % 3):
        a, low, high = row(random.choice(10, 5, replace=False))
        links.append(ld.Link({f"x{j}": a[j] for j in np.flatnonzero(a)}, low, high))
    sign = (-1) ** seed
    model = ld.Model(
        blocks, shared=[f"x{j}" for j in range(n)], links=links, sense="min" if sign > 0 else "max"
    )
    constraints = LinearConstraint(*map(np.array, zip(*rows, strict=True)))
    whole, relaxed = (
        milp(
            sign * cost,
            constraints=constraints,
            bounds=Bounds(lower, upper),
            integrality=kinds,
            options={"mip_rel_gap": 0, "presolve": False},
        )
        for kinds in (integer, None)
    )
    return model, sign, whole, relaxed


@pytest.mark.parametrize("seed", range(40))
def test_every_milp_gets_a_true_bound(seed):
    model, sign, whole, relaxed = random_milp(seed)
    method = ("proximal", "level")[seed % 5 == 0]
    result = ld.solve(model, method=method, plain=seed % 4 == 1, max_iterations=300)
    if relaxed.status != 0:  # the model is feasible by construction
        assert (result.status, result.bound, result.objective) == ("unbounded", None, None)
        return
    assert result.status in ("optimal", "converged")
    assert relaxed.fun - 1e-5 <= sign * result.bound <= whole.fun + 1e-5
    assert sign * result.objective >= whole.fun - 1e-5
    assert ld.verify(result.certificate, model).valid


def test_blocks_that_are_unbounded_alone_only_restrict_the_multipliers(monkeypatch):
    # With no LP to start from.
    monkeypatch.setattr("lagdual.partner.relaxation.Relaxation._accept", lambda *_: None)
    sell = ld.Block([-5, 1], [[1, -2]], row_upper=0, variables=["sold", "hours"], integer=True)
    hire = ld.Block([2], variables=["hired"])
    links = [ld.Link({"hours": 1, "hired": -1}, upper=3), ld.Link({"sold": 1}, upper=9)]
    result = ld.solve(ld.Model([sell, hire], links=links), dual="classical")
    assert result.bound == pytest.approx(-37.5, abs=1e-4)
    assert result.objective == pytest.approx(-36)


def test_feasible_blocks_that_cannot_agree_make_an_infeasible_model():
    blocks = [ld.Block([1], upper=9, integer=True, variables=[name]) for name in "xy"]
    for link in (ld.Link({"x": 2, "y": 2}, 3, 3), ld.Link({"x": 1, "y": 1}, lower=30)):
        model = ld.Model(blocks, links=[link])
        result = ld.solve(model)
        assert result.status == "infeasible"
        assert ld.verify(result.certificate, model).infeasible


def test_rounding_is_on_by_default_and_off_when_plain():
    blocks = [ld.Block([4], upper=9, integer=True, variables=[name]) for name in "xy"]
    model = ld.Model(blocks, links=[ld.Link({"x": 2, "y": 2}, lower=3)], constant=0.3)
    assert ld.solve(model).bound == pytest.approx(8.3)
    assert ld.solve(model, plain=True).bound == pytest.approx(6.3)


@pytest.mark.parametrize("scale", [1e-3, 1, 1e6])
@pytest.mark.parametrize("start", [True, False])
def test_a_free_variable_that_only_links_blocks(scale, start, monkeypatch):
    if not start:
        monkeypatch.setattr("lagdual.partner.relaxation.Relaxation._accept", lambda *_: None)
    blocks = [ld.Block([0, 0], [[1, 1]], row_lower=1, upper=1, integer=True, name=n) for n in "abc"]
    blocks.append(ld.Block([0.7 * scale], lower=-np.inf, variables=["makespan"]))
    links = [
        ld.Link(
            {"makespan": -1.1} | {(n, x): h for n, h in zip("abc", hours, strict=True)}, upper=0
        )
        for x, hours in (("x0", (3, 5, 7)), ("x1", (4, 4, 9)))
    ]
    model = ld.Model(blocks, links=links)
    result = ld.solve(model, dual="classical", max_iterations=100)
    assert result.status == "converged"
    assert result.bound == pytest.approx(0.7 * scale / 1.1 * 7.375, rel=1e-5)  # job c is split
    assert ld.verify(result.certificate, model).valid
