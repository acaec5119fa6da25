"""The suite that every library's adapter must pass."""

from dataclasses import replace

import numpy as np
import pytest

import lagdual as ld
from library_models import LIBRARIES, InGurobi, InLinopy, InPulp, InPyomo, random_plan

every_library = pytest.mark.parametrize("build", LIBRARIES)


def solved(plan, built, blocks=None):
    """The optimum, after checking the values written back and the certificate."""
    result = ld.solve(built.model, blocks=blocks, workers=1, compiled=False)
    assert result.status == "optimal"
    result.write_back()
    x = built.values()
    assert plan.holds(x)
    assert plan.cost @ x + plan.constant == pytest.approx(result.objective + built.constant)
    check = ld.verify(result.certificate, built.model, workers=1)
    assert check.valid, check.reason
    assert check.bound == pytest.approx(result.objective, abs=1e-3)
    return result.objective


def by_pairs(build):
    """Rows 0 and 1 are a block, 2 and 3, and 4 and 5. Row 6 links them."""
    return lambda row: {"0": 0, "1": 0, "2": 1, "3": 1, "4": 2, "5": 2}.get(build.row_name(row)[3])


@every_library
@pytest.mark.parametrize("seed", [1, 2])
def test_the_optimum_is_that_of_the_librarys_own_solver(build, seed):
    plan = random_plan(seed)
    built = build(plan)
    assert solved(plan, built) == pytest.approx(built.optimum(), abs=1e-4)


@pytest.mark.parametrize(
    ("build", "indicators", "seed"),
    [(InGurobi, True, 0), (InLinopy, True, 1), (InPyomo, False, 0), (InPulp, False, 1)],
)
def test_indicators_and_sets_agree_with_gurobi(build, indicators, seed):
    plan = random_plan(seed, indicators, sets=True)
    expected, built = InGurobi(plan).optimum(), build(plan)
    assert expected != pytest.approx(InGurobi(random_plan(seed)).optimum())
    assert solved(plan, built) + built.constant == pytest.approx(expected, abs=1e-4)
    as_block = ld.solve(ld.Model([built.model]), workers=1, compiled=False)
    assert as_block.objective + built.constant == pytest.approx(expected, abs=1e-4)
    assert all(name.startswith(("v", "set", "Rg")) for name in as_block.solution)


@every_library
def test_a_function_of_the_constraint_gives_the_blocks(build):
    plan = random_plan(5)
    built = build(plan)
    facts = ld.inspect(built.model, blocks=by_pairs(build))
    assert list(facts.block_sizes) == ["0", "1", "2"]
    assert (facts.shared_variables, facts.linking_rows) == (0, 1)
    assert solved(plan, built, by_pairs(build)) == pytest.approx(built.optimum(), abs=1e-4)


def test_a_certificate_does_not_verify_against_another_model():
    plan, build = random_plan(0), InPulp
    certificate = ld.solve(build(plan).model, workers=1, compiled=False).certificate
    assert not ld.verify(certificate, build(replace(plan, cost=plan.cost + 1)).model).valid


@every_library
def test_models_are_scenarios(build):
    plans = [random_plan(0), replace(random_plan(0), cost=-random_plan(0).cost)]
    first, second = map(build, plans)
    model = ld.two_stage([first.model, second.model], [0.75, 0.25], ["v0", first.x[4]])
    result = ld.solve(model, workers=1, compiled=False)
    result.write_back()
    x, y = first.values(), second.values()
    assert plans[0].holds(x) and plans[1].holds(y)
    assert (x[[0, 4]] == y[[0, 4]]).all()
    expected = 0.75 * plans[0].cost @ x + 0.25 * plans[1].cost @ y + plans[0].constant
    assert result.objective + first.constant == pytest.approx(expected)


@every_library
def test_a_bad_number_is_refused_by_name(build):
    plan = random_plan(0)
    plan.cost[2] = 1e25
    with pytest.raises(ld.InputError, match="cost of variable 'v2'"):
        ld.inspect(build(plan).model)


@pytest.mark.parametrize("build", [InGurobi, InPyomo, InPulp])
def test_a_set_with_no_finite_bound_is_refused_by_name(build):
    plan = random_plan(0, sets=True)
    plan.matrix[:, 2], plan.upper[2] = 0, np.inf
    plan.cost[2] = 1 if plan.sense == "max" else -1  # nor does its cost limit it
    plan.row_lower[:], plan.row_upper[:] = -np.inf, 99
    with pytest.raises(ld.InputError, match="'v2'"):
        ld.inspect(build(plan).model)


@pytest.mark.parametrize("model", [None, 3, "plant.lp", [], ld.Block([1])])
def test_what_is_no_model_is_refused(model):
    result = ld.solve(ld.Model([ld.Block([1])]), workers=1)
    for use in (ld.solve, ld.inspect, ld.decompose, lambda m: ld.verify(result.certificate, m)):
        with pytest.raises(ld.InputError, match=f"expected a Model.*not a {type(model).__name__}"):
            use(model)


def test_swapped_arguments_of_verify_are_refused():
    model = InPulp(random_plan(0)).model
    with pytest.raises(ld.InputError, match="expected a"):
        ld.verify(model, ld.solve(model, workers=1, compiled=False).certificate)
