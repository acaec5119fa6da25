"""Building models, from arrays and from PuLP."""

import numpy as np
import pulp
import pytest

import lagdual as ld
from lagdual_backends.pulp import add_variable


def item(name=None, **changes):
    settings = {"upper": 1, "integer": True, "variables": ["x", "y"], "row_upper": 1} | changes
    return ld.Block(settings.pop("cost", [3, 2]), [[1, 1]], name=name, **settings)


def test_equal_names_are_not_shared_unless_declared():
    blocks = [item("a"), item("b", cost=[1, 5])]
    apart = ld.solve(ld.Model(blocks, sense="max"))
    assert apart.solution == {"a.x": 1, "a.y": 0, "b.x": 0, "b.y": 1}
    together = ld.solve(ld.Model(blocks, shared=["x"], sense="max", constant=10))
    assert (together.objective, together.solution) == (17, {"x": 0, "a.y": 1, "b.y": 1})


def test_copies_may_have_different_names_and_bounds():
    blocks = [
        ld.Block([1], upper=5, variables=["out"], name="a"),
        ld.Block([1], upper=3, variables=["in"], name="b"),
    ]
    model = ld.Model(blocks, shared={"flow": [("a", "out"), ("b", "in")]}, sense="max")
    assert ld.solve(model).solution == {"flow": 3}


def test_a_row_that_equates_two_variables_shares_them():
    link = ld.Link({("a", "x"): 2, ("b", "x"): -2}, 0, 0)
    model = ld.Model([item("a"), item("b", cost=[1, 5])], links=[link], sense="max")
    facts, result = ld.inspect(model), ld.solve(model)
    assert (facts.linking_rows, facts.shared_binaries, facts.zero_gap) == (0, 1, True)
    assert (result.objective, result.solution["a.x"], result.solution["b.x"]) == (7, 0, 0)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: ld.Model([item(cost=[np.nan, 1])]), "cost of variable 'x' is NaN"),
        (lambda: ld.Model([ld.Block([1], [[np.nan]], name="a")]), "'x0' in row 'a.r0' is NaN"),
        (lambda: ld.Model([item(upper=[1, np.nan])]), "upper bound of variable 'y' is NaN"),
        (lambda: item("a", cost=[1, 2, 3]), "block 'a': it has 3 costs but 2 variable names"),
        (lambda: item(row_upper=[1, 2]), "row_upper has shape"),
        (lambda: ld.Model([item("a"), item("a")]), "two blocks are named 'a'"),
        (lambda: ld.Model([item()], shared=["z"]), "'z' is in no block"),
        (lambda: ld.Model([item(), item()], links=[ld.Link({"x": 1})]), "several blocks"),
        (lambda: ld.Model([item()], sense="up"), "sense must be"),
        (lambda: ld.Model([]), "at least one block"),
        (lambda: ld.two_stage([item(), item()], [0.5, 0.3], ["x"]), "add up to 0.8"),
        (lambda: ld.solve("plant.lp"), "expected a Model"),
        (lambda: ld.Monomial(0), "at least 1"),
    ],
)
def test_bad_input_names_the_cause(build, message):
    with pytest.raises(ld.InputError, match=message):
        build()


def test_an_infeasible_block_is_named():
    result = ld.solve(
        ld.Model([item("fine"), item("week 2", row_lower=3, row_upper=9)], shared=["x"])
    )
    assert (result.status, result.bound, result.objective) == ("infeasible", None, None)
    assert "'week 2'" in result.message


def test_two_stage_weighs_scenarios_and_leaves_them_unchanged():
    scenarios = [item(cost=[4, 1]), item(cost=[0, 4])]
    for _ in range(2):
        result = ld.solve(ld.two_stage(scenarios, [0.75, 0.25], ["x"], sense="max"))
        assert (result.objective, result.solution["x"]) == (3, 1)


def chain(n=30):
    problem = pulp.LpProblem("chain", pulp.LpMaximize)
    x = [add_variable(problem, f"x{j}", 0, 1, True) for j in range(n)]
    problem += pulp.lpSum((1 + j % 4) * x[j] for j in range(n)) + 7
    for j in range(n - 2):
        problem += 2 * x[j] + 3 * x[j + 1] + 2 * x[j + 2] <= 4, f"cap_{j}"
    return problem, x


@pytest.mark.parametrize(
    "blocks", [None, lambda name: int(name[4:]) // 10, {f"cap_{j}": j // 10 for j in range(28)}]
)
def test_a_whole_pulp_problem_goes_in_and_its_solution_comes_back(blocks):
    problem, x = chain()
    problem.solve(pulp.HiGHS(msg=False))
    optimum = pulp.value(problem.objective)
    for variable in x:
        variable.varValue = 0
    result = ld.solve(ld.decompose(problem, blocks))
    result.write_back()
    assert (result.status, result.sense) == ("optimal", "max")
    assert result.blocks > 1
    assert result.objective == pulp.value(problem.objective) == pytest.approx(optimum)


def test_one_pulp_problem_a_block():
    (first, x), (second, y) = chain(3), chain(3)
    second.name = "other"
    link = ld.Link({("chain", "x2"): 1, ("other", "x2"): 1}, upper=1)
    result = ld.solve(ld.Model([first, second], shared=["x0"], links=[link]))
    result.write_back()
    assert result.objective == 19
    assert x[0].varValue == y[0].varValue
    assert x[2].varValue + y[2].varValue == 1


def test_a_heuristic_block_solver_never_gives_a_bound():
    calls = []

    def lazy(profits):
        calls.append(profits)
        return {}

    model = ld.Model([item("a", solver=ld.BlockSolver(lazy, exact=False))], sense="max")
    assert ld.solve(model, work_limit=9, workers=1).bound == 3
    assert calls[0] == {"x": 3, "y": 2}


def test_a_block_solver_that_cheats_is_caught(tmp_path, monkeypatch):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    model = ld.Model([item("a")], sense="max")
    greedy = ld.BlockSolver(lambda profits: {"x": 1, "y": 1}, exact=True)
    with pytest.raises(ld.SolverError, match=r"block 'a'.*breaks its row 0"):
        ld.solve(model.with_solvers({"a": greedy}), work_limit=9, workers=1)
