"""Far bounds, big Ms, round-off and solvers' options never give a false bound or status."""

import os
import sys
from pathlib import Path

import highspy
import numpy as np
import pytest

import lagdual as ld
from awkward import BACKENDS, failures
from awkward_models import KINDS, read
from lagdual.certificate.tree import Fixing, Node, Tree
from lagdual_backends.apart import on_own_thread

STORED = Path(__file__).with_name("certificates")
FALSE = {
    "loose": (256.875, "can cost less"),
    "side": (170, "can cost less"),
    "crossed": (6.7, "has a solution"),
    "fixed": (6, "has a solution"),
}
"""Models for which an earlier release proved something false, and their true optima."""


@pytest.mark.parametrize("kind", KINDS)
def test_seeded_models_meet_their_exact_optima(kind):
    assert [found for seed in range(3) for found in failures(seed, kind)] == []


@pytest.mark.parametrize("backend", sorted(set(BACKENDS)))
@pytest.mark.parametrize("name", FALSE)
def test_an_earlier_false_certificate_is_rejected_and_the_optimum_proved(name, backend):
    model, (optimum, reason) = ld.read(STORED / "false" / f"{name}.lp"), FALSE[name]
    check = ld.verify(STORED / "false" / f"{name}.json", model, backend=backend, workers=1)
    assert not check.valid and reason in check.reason
    result = ld.solve(model, backend=backend, workers=1)
    assert result.status == "optimal"
    assert [result.bound, result.objective] == pytest.approx([optimum] * 2, rel=2e-6)
    assert ld.verify(result.certificate, model, backend=backend, workers=1).valid


def test_a_true_certificate_about_earlier_big_m_rows_stays_valid():
    model = ld.read(STORED / "far_m.lp")
    assert ld.verify(STORED / "far_m.json", model, workers=1).bound == pytest.approx(170)
    result = ld.solve(model, resume=STORED / "far_m.json", workers=1)
    assert result.bound == pytest.approx(170)


def test_maxsize_stands_for_no_bound():
    text = (STORED / "false" / "loose.lp").read_text().replace("1e15", str(sys.maxsize))
    assert ld.solve(read([text]), workers=1).objective == pytest.approx(256.875)


def test_a_big_m_buys_no_tolerance():
    rows = ["cap: flow + 1e12 on <= 1000000000005", "Bounds", "flow <= 900", "on = 1"]
    problem = read(["Maximize", "flow", "Subject To", *rows, "Generals", "on", "End"])
    fault = problem._inside.program.fault
    assert fault(np.array([5.0, 1])) is None
    assert fault(np.array([5.1, 1])) == "row 'cap'"


def test_no_bound_passes_the_ceiling():
    """Its optimum is 1,001,000, which the data do not suggest."""
    rows = ["a: z = 1 -> y >= 1000", "b: z = 0 -> y >= 1001", "c: z = 1 -> x - 1000 y >= 0"]
    rows += ["d: z = 0 -> x - 999 y >= 0"]
    model = read(["Minimize", "x + y", "Subject To", *rows, "Binaries", "z", "End"])
    with pytest.raises(ld.SolverError, match="needs an upper bound on 'y'") as raised:
        ld.solve(model, workers=1)
    result = raised.value.result
    assert result.status != "infeasible" and result.bound < 1e6
    assert ld.verify(result.certificate, model, workers=1).bound == result.bound


def _lines_to_let():
    """A line that is let makes nothing. The most profit is 73."""
    blocks = [
        ld.Block(profit, [hours], row_upper=19, upper=2, integer=True, variables=names)
        for profit, hours, names in (
            ([9, 11, 13], [9, 11, 8], ["a0", "a1", "a2"]),
            ([14, 11, 3], [10, 10, 8], ["b0", "b1", "b2"]),
        )
    ]
    lets = ["y0", "y1", "y2"]
    blocks += [ld.Block([27, 9, 24], [[1] * 3], row_upper=2, upper=1, integer=True, variables=lets)]
    links = [ld.Link({f"a{j}": 1, f"b{j}": 1, f"y{j}": 1000}, upper=1000) for j in range(3)]
    return ld.Model(blocks, links=links, sense="max")


@pytest.mark.parametrize("gap", [0.3, 0.1])
def test_a_plain_tree_over_big_ms_resumes_to_the_optimum(gap):
    model, settings = _lines_to_let(), {"whole": False, "compiled": False, "workers": 1}
    first = ld.solve(model, plain=True, branch=True, gap=gap, **settings)
    second = ld.solve(model, resume=first.certificate, **settings)
    assert (second.status, second.bound) == ("optimal", pytest.approx(73))
    assert ld.verify(second.certificate, model, workers=1).valid


def test_a_fixing_below_the_new_cutoff_is_undone():
    def tree(value):
        fixing = Fixing(value, np.array([0]), np.array([1.0]), b"")
        return Tree(None, Node(1.0, fixing=fixing, children=[Node(9.0)]))

    assert tree(5.0).reopened(cutoff=8.0).root.fixing is None
    assert tree(8.5).reopened(cutoff=8.0).bound == 8.5


@pytest.mark.parametrize(
    ("backend", "option", "value"),
    [
        ("highs", "user_objective_scale", -3),
        ("highs", "user_bound_scale", 4),
        ("highs", "dual_feasibility_tolerance", "0.01"),
        ("gurobi", "PoolSearchMode", 2),
        ("gurobi", "BarConvTol", 0.01),
    ],
)
def test_an_option_that_spoils_bounds_is_set_aside(backend, option, value):
    if backend not in BACKENDS:
        pytest.skip("Gurobi is not installed")
    options = {"backend": backend, "options": {option: value}, "compiled": False}
    result = ld.solve(_lines_to_let(), workers=1, **options)
    assert min(step.bound for step in result.history if step.bound is not None) >= 73 - 1e-4
    assert any(option in note for note in result.notes)


def test_the_caller_s_thread_may_still_choose_its_highs_threads():
    def then_the_user_s_own():
        ld.solve(_lines_to_let(), dual="classical", method="simplex", backend="highs", workers=1)
        own = highspy.Highs()
        own.silent()
        own.setOptionValue("threads", os.cpu_count() + 1)
        own.addIntegral(0, 1)
        return own.run().name

    assert on_own_thread(then_the_user_s_own) == "kOk"
