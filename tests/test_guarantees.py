"""The paper's factors, against the M-k values that they bound."""

import numpy as np
import pytest

import lagdual as ld


def model_of(kind, scopes, seed, recourse=True):
    random, blocks = np.random.default_rng(seed), []
    for scope in scopes:
        weights = random.integers(1, 6, (2, len(scope) + 3))
        shared = weights[:, : len(scope)].sum(axis=1)
        side = (
            {"row_lower": shared} if kind == "covering" else {"row_upper": shared // (2 - recourse)}
        )
        names = [*scope, "p", "q", "r"]
        blocks.append(
            ld.Block(
                random.integers(1, 9, len(names)),
                weights,
                upper=1,
                integer=True,
                variables=names,
                **side,
            )
        )
    return ld.Model(
        blocks, shared=set("".join(scopes)), sense="max" if kind == "packing" else "min"
    )


@pytest.mark.parametrize("scopes", [["abcd"] * 2, ["abc"] * 3, ["abc", "abcdef", "def"]])
@pytest.mark.parametrize("kind", ["packing", "covering"])
@pytest.mark.parametrize("seed", range(3))
def test_each_guarantee_holds(kind, scopes, seed):
    model = model_of(kind, scopes, seed)
    optimum = ld.solve(model).objective
    for k in (1, 2):
        promise = ld.guarantee(model, k, plain=True)
        assert (promise.kind, promise.exact, promise.recourse) == (kind, True, True)
        ratio = ld.solve(model, dual=ld.Monomial(k), plain=True).bound / optimum
        assert min(1, promise.factor) - 1e-6 <= ratio <= max(1, promise.factor) + 1e-6


@pytest.mark.parametrize(
    ("kind", "scopes", "factor"),
    [
        ("packing", ["ab"] * 2, 4 / 3),  # the paper's remark on tightness
        ("covering", ["ab"] * 2, 2 / 3),
        ("covering", ["ab"] * 3, 1 / 2),
        ("covering", ["abc", "abcdef", "def"], 3 / 5),  # θ = 3 and τ = 2
    ],
)
def test_known_factors(kind, scopes, factor):
    assert ld.guarantee(model_of(kind, scopes, 0), 1).factor == pytest.approx(factor)


def test_a_large_tree_gets_a_weaker_factor_that_is_marked(monkeypatch):
    model = model_of("packing", ["abc", "abcdef", "def"], 0)
    exact = ld.guarantee(model, 2)
    monkeypatch.setattr("lagdual.duals.guarantees._MAX_SETS", 0)
    weaker = ld.guarantee(model, 2)
    assert not weaker.exact
    assert 1 < exact.factor <= weaker.factor == 2


def test_recourse_that_is_not_known_is_flagged():
    promise = ld.guarantee(model_of("packing", ["abcd"] * 2, 0, recourse=False), 1)
    assert not promise.recourse
    assert "not known to hold" in str(promise)


def test_other_models_get_none():
    assert ld.guarantee(ld.Model([ld.Block([1, -1], upper=1)])) is None
