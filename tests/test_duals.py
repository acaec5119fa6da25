"""Each dual's value against enumeration."""

import numpy as np
import pytest

import lagdual as ld
from brute import SHAPES, Case, Table, case_with_gaps, on_the_valid_side, random_case, tree_of


def solved(case, dual, **settings):
    result = ld.solve(case.model(), dual=dual, **settings)
    optimum = case.optimum()
    assert all(on_the_valid_side(r.bound, optimum, case.sense) for r in result.history)
    assert all(
        on_the_valid_side(optimum, r.objective or optimum, case.sense) for r in result.history
    )
    return result


def paper_example(packing):
    sides = {"row_upper" if packing else "row_lower": 2, "upper": 1, "integer": True}
    sign, names = (-1 if packing else 1), ["y", "x1", "x2"]
    first = ld.Block(
        sign * np.array([0.5 * packing, 0.25, 0.25]), [[1, 1, 1]], variables=names, **sides
    )
    second = ld.Block(sign * np.array([0.5, 0.25, 0.25]), [[2, 1, 1]], variables=names, **sides)
    return ld.Model([first, second], shared=["x1", "x2"])


def triangle():
    equal = {(0, 0): 1, (0, 1): 0, (1, 0): 0, (1, 1): 1}
    return Case([Table(list(pair), equal) for pair in ("ab", "bc", "ac")], "min", 0).model()


@pytest.mark.parametrize(
    ("model", "classical", "optimum"),
    [(paper_example(True), -1.25, -1), (paper_example(False), 0.75, 1), (triangle(), 0, 1)],
)
def test_reference_values(model, classical, optimum):
    result = ld.solve(model, dual=ld.Classical(), plain=True)
    assert (result.status, result.bound) == ("converged", pytest.approx(classical, abs=1e-6))
    for dual in (ld.Monomial(k=2), ld.Vertex(), ld.Auto()):
        result = ld.solve(model, dual=dual, plain=True)
        assert (result.status, result.bound) == ("optimal", pytest.approx(optimum, abs=1e-5))


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("shape", SHAPES)
def test_each_level_converges_to_its_lp(shape, seed):
    case = case_with_gaps(shape, seed)
    tree = tree_of(case.model())
    for k in (1, 2, 3, 4):
        result = solved(case, ld.Monomial(k) if k > 1 else ld.Classical(), plain=True, gap=1e-8)
        assert result.status in ("converged", "optimal")
        assert result.bound == pytest.approx(case.dual_value(k, tree), abs=1e-5)
    assert result.bound == pytest.approx(case.optimum(), abs=1e-5)


@pytest.mark.parametrize("method", ["level", "subgradient"])
@pytest.mark.parametrize("k", [1, 2])
def test_the_other_methods_reach_the_same_values(method, k):
    case = case_with_gaps("star", 1)
    result = solved(case, ld.Monomial(k), plain=True, method=method)
    assert result.bound == pytest.approx(case.dual_value(k), abs=1e-4)


@pytest.mark.parametrize("method", ["proximal", "level"])
@pytest.mark.parametrize("plain", [True, False])
@pytest.mark.parametrize("shape", SHAPES)
def test_v_closes_the_gap(shape, plain, method):
    case = case_with_gaps(shape, plain + 0)
    result = solved(case, ld.Vertex(), plain=plain, method=method)
    assert (result.status, result.dual) == ("optimal", "v")
    assert result.objective == pytest.approx(case.optimum())


def test_the_subgradient_method_approaches_v_from_the_valid_side():
    case = case_with_gaps("star", 0)
    result = solved(case, ld.Vertex(), plain=True, method="subgradient", max_iterations=150)
    left, classical = (abs(v - case.optimum()) for v in (result.bound, case.dual_value(1)))
    assert left < classical / 5


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("dual", "method"),
    [("sda", "proximal"), ("auto", "proximal")]
    + [("sda-updated", method) for method in ("proximal", "level", "subgradient")],
)
def test_two_stage_duals_reach_the_optimum(dual, method, seed):
    case = random_case("star", seed, blocks=2 + seed % 3, width=4, forbid=0.3)
    result = solved(case, dual, method=method, plain=seed % 3 == 1)
    assert (result.status, result.objective) == ("optimal", pytest.approx(case.optimum()))


@pytest.mark.parametrize("seed", range(4))
def test_a_wide_first_stage_needs_no_table(seed, monkeypatch):
    monkeypatch.setattr("lagdual.structure.vertices.MAX_VERTICES", 2)
    case = random_case("star", seed, width=5, forbid=0.2)
    result = solved(case, ld.Vertex())
    assert (result.status, result.objective) == ("optimal", pytest.approx(case.optimum()))
    assert ld.verify(result.certificate, case.model()).valid


def test_auto_raises_k_and_says_why():
    case = case_with_gaps("path", 0)
    result = solved(case, None, plain=True)
    assert result.status == "optimal"
    assert list(dict.fromkeys(record.dual for record in result.history)) == [
        "classical",
        "m2",
        "m3",
    ]
    assert any("because" in note for note in result.notes)


def test_a_family_of_ones_own_is_closed_downwards():
    case, family = case_with_gaps("star", 0), [("x0", "x1", "x2"), ("x2", "x3")]
    expected = case.dual_value(4, family=family)
    assert expected != pytest.approx(case.dual_value(1))
    assert solved(case, ld.Monomial(family=family), plain=True).bound == pytest.approx(
        expected, abs=1e-5
    )
    with pytest.raises(ld.InputError, match="unknown variable 'z'"):
        ld.solve(case.model(), dual=ld.Monomial(family=[("x0", "z")]))


TWO_STAGE = [("v", False), ("v", True), ("sda", False), ("sda-updated", True), ("m2", False)]


@pytest.mark.parametrize(("dual", "plain"), TWO_STAGE)
@pytest.mark.parametrize(
    ("costs", "optimum"),
    [
        pytest.param([{(0, 0): 1, (1, 1): 9}, {(0, 0): 9, (1, 1): 2}], 10, id="all cut off"),
        pytest.param([{(0, 1): -9, (1, 0): 1}, {(1, 1): -9, (1, 0): 2}], 3, id="no completion"),
        pytest.param([{(0, 0): 0, (1, 1): 0}, {(0, 1): 0, (1, 0): 0}], None, id="no agreement"),
    ],
)
@pytest.mark.parametrize("sense", ["min", "max"])
def test_cases_that_break_other_codes(dual, plain, costs, optimum, sense):
    case = Case([Table(["a", "b"], table) for table in costs], sense, 0)
    result = ld.solve(case.model(), dual=dual, plain=plain)
    if optimum is None:
        assert (result.status, result.bound, result.solution) == ("infeasible", None, None)
    else:
        assert (result.status, result.objective) == ("optimal", case.to_user(optimum))
    assert ld.verify(result.certificate, case.model()).valid


@pytest.mark.parametrize(("dual", "plain"), TWO_STAGE)
def test_one_scenario(dual, plain):
    case = Case([Table(["a", "b"], {(0, 1): 3, (1, 0): 2})], "min", 1)
    assert solved(case, dual, plain=plain).objective == 3


@pytest.mark.parametrize(("dual", "fits"), [("sda", "classical"), ("v", "classical")])
def test_a_dual_that_does_not_fit_names_one_that_does(dual, fits):
    blocks = [ld.Block([1], upper=1, variables=[name]) for name in "xy"]
    model = ld.Model(blocks, links=[ld.Link({"x": 1, "y": 1}, lower=1, name="demand")])
    with pytest.raises(ld.InputError, match=f"demand.*{fits}"):
        ld.solve(model, dual=dual)
