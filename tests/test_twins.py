"""Identical blocks as one, and the tree's heuristics, against enumeration."""

import re
from functools import cache
from itertools import product

import numpy as np
import pytest

import lagdual as ld
from lagdual.branching import improver, search, worker
from lagdual.nodes import bundling
from linked import machines

ALONE = {"whole": False, "workers": 1, "work_limit": 30}


@pytest.fixture(autouse=True)
def only_the_tree(monkeypatch):
    monkeypatch.setattr("lagdual.driver.loop.heuristics", lambda stores: [])


def cutting(seed, odd=False, rolls=6, kinds=4):
    """Orders cut from rolls that cost to use, and the optimum. An ``odd`` roll differs a little."""
    random = np.random.default_rng(seed)
    sizes, demands = random.integers(9, 26, kinds), random.integers(1, 4, kinds)
    lengths, costs = np.full(rolls, 50), np.tile([*random.integers(0, 3, kinds), 20], (rolls, 1))
    if odd:
        (lengths if seed % 2 else costs[:, 0])[seed % rolls] -= 1
    blocks = [
        ld.Block(costs[r], [[*sizes, -lengths[r]]], row_upper=0, upper=[*demands, 1], integer=True,
                 variables=[*(f"cut{r}_{k}" for k in range(kinds)), f"used{r}"])
        for r in range(rolls)
    ]  # fmt: skip
    links = [
        ld.Link({f"cut{r}_{k}": 1 for r in range(rolls)}, d, d if seed % 3 else np.inf)
        for k, d in enumerate(demands)
    ]
    patterns = np.array(list(product(*(range(d + 1) for d in demands))))

    @cache
    def least(r, left):
        if r == rolls:
            return np.inf if any(left) else 0
        fit = (patterns @ sizes <= lengths[r]) & ((patterns <= left).all(axis=1) | (seed % 3 == 0))
        return min(
            costs[r] @ [*p, p.any()] + least(r + 1, tuple(np.maximum(left - p, 0)))
            for p in patterns[fit]
        )

    return ld.Model(blocks, links=links), least(0, tuple(demands))


def proved(model, optimum, **settings):
    result = ld.solve(model, **ALONE | settings)
    sign = 1 if model.sense == "min" else -1
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum))
    assert all(sign * (r.bound - optimum) <= 1e-5 for r in result.history if r.bound is not None)
    check = ld.verify(result.certificate, model, workers=1, compiled=True)
    assert check.valid, check.reason
    return result


@pytest.mark.parametrize("odd", [False, True])
def test_identical_and_nearly_identical_rolls_end_at_the_optimum(odd):
    results = [proved(*cutting(seed, odd), compiled=seed > 0) for seed in range(8)]
    trees = [result.certificate.to_dict().get("tree") for result in results if result.nodes > 1]
    assert any("twins" in node.get("split", {}) for tree in trees for node in tree["nodes"])
    assert any([len(table) for table in tree["symmetries"]] == [6 - odd] for tree in trees)


def test_the_rough_bundle_takes_twins_too(monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(bundling, "_FEW_MULTIPLIERS", 0)
    monkeypatch.setattr(bundling.Bundling, "_is_rough", lambda self, effort: effort.share > 0)
    assert sum(proved(*cutting(seed, seed > 1)).nodes for seed in range(4)) > 4


def test_a_symmetry_that_takes_in_the_odd_roll_is_rejected():
    for seed in range(0, 12, 2):
        model, optimum = cutting(seed, odd=True)
        document = proved(model, optimum).certificate.to_dict()
        if "tree" in document:
            break
    (table,) = document["tree"]["symmetries"]
    table.append([re.sub(r"\d", str(seed % 6), name, count=1) for name in table[0]])
    check = ld.verify(ld.Certificate(document), model, workers=1)
    assert not check.valid and "symmetry" in check.reason


@pytest.mark.parametrize("name", improver.HEURISTICS)
@pytest.mark.parametrize("alike", [False, True])
def test_each_heuristic_of_the_tree_finds_a_good_plan(name, alike, monkeypatch):
    """The tree is held at its first node, so what is found is the heuristic's."""
    ready = search.TreeSearch.ready
    monkeypatch.setattr(
        search.TreeSearch, "ready", lambda self, n: not self._run.stores.nodes and ready(self, n)
    )
    monkeypatch.setattr("lagdual.branching.explorer._MAX_NODES", 1)
    only = {name: improver.HEURISTICS[name]}
    monkeypatch.setattr(search, "HEURISTICS", only)
    no_dive = {"dive on blocks": improver.Heuristic(lambda *_: None)}  # beside the first node
    monkeypatch.setattr(worker, "HEURISTICS", no_dive | only)
    model, _ = machines(1, count=5, jobs=20, alike=alike)
    idle = {f"x{m}_{j}": 0 for m in range(5) for j in range(20)}
    result = ld.solve(model, **ALONE | {"work_limit": 0.3}, start=idle)
    (own,) = (part for part in result.account if part["name"] == name)
    assert 0.8 * result.bound <= own["objective"] == result.objective


def test_a_perfect_packing_is_found_by_diving_beside_the_tree(monkeypatch):
    monkeypatch.setattr(search, "HEURISTICS", {})
    pairs = np.random.default_rng(0).integers(250, 380, (8, 2))
    sizes = np.column_stack([pairs, 1000 - pairs.sum(axis=1)]).ravel()
    blocks = [
        ld.Block([*0 * sizes, 1], [[*sizes, -1000]], row_upper=0, upper=1, integer=True,
                 variables=[*(f"put{b}_{j}" for j in range(24)), f"used{b}"])
        for b in range(10)
    ]  # fmt: skip
    links = [ld.Link({f"put{b}_{j}": 1 for b in range(10)}, 1, 1) for j in range(24)]
    assert proved(ld.Model(blocks, links=links), 8).nodes <= 10
