"""The tree against enumeration."""

import numpy as np
import pytest

import lagdual as ld
from brute import case_with_gaps
from lagdual.branching import frontier
from lagdual.driver import limits
from lagdual.nodes import bundling
from linked import linked, machines

ALONE = {"whole": False, "workers": 1}


def solved(model, optimum, **settings):
    result = ld.solve(model, **ALONE | {"time_limit": np.inf} | settings)
    sign = 1 if model.sense == "min" else -1
    assert (result.status, result.objective) == ("optimal", pytest.approx(optimum, abs=1e-4))
    bounds = [record.bound for record in result.history if record.bound is not None]
    assert max(sign * (bound - optimum) for bound in bounds) <= 1e-5
    check = ld.verify(result.certificate, model, workers=1)
    assert check.valid, check.reason
    return result


def with_gap(make, seed, **settings):
    """The first model from this seed on whose classical dual leaves a gap."""
    for attempt in range(100 * seed, 100 * seed + 100):
        model, optimum = make(attempt, **settings)
        root = ld.solve(model, dual="classical", workers=1, max_iterations=60)
        if abs(root.bound - optimum) > 0.5:
            return model, optimum
    raise AssertionError("no model with a gap")


def test_shared_variables_of_every_kind_and_linking_rows():
    results = [solved(*linked(seed), compiled=seed % 2 == 0) for seed in range(8)]
    assert sum(result.nodes > 1 for result in results) >= 4


@pytest.mark.parametrize("seed", range(2))
def test_the_rough_bundle_reaches_the_same_optimum(seed, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setattr(bundling, "_MANY_POINTS", 0)
    monkeypatch.setattr(bundling, "_FEW_MULTIPLIERS", 0)
    assert bundling.PROXIMAL_STEPS.wait(np.inf)
    assert solved(*with_gap(machines, seed)).nodes > 0
    solved(*linked(seed))


def test_identical_blocks_are_branched_on_together():
    result = solved(*with_gap(machines, 0, alike=True, jobs=10))
    tree = result.certificate.to_dict()["tree"]
    assert [len(table) for table in tree["symmetries"]] == [3]
    assert any("twins" in node.get("split", {}) for node in tree["nodes"])


def test_a_named_dual_branches_only_when_asked():
    case = case_with_gaps("path", 0)
    own = ld.solve(case.model(), dual="m2", plain=True)
    assert (own.status, own.nodes) == ("converged", 0)
    result = solved(case.model(), case.optimum(), dual="m2", plain=True, branch=True)
    assert result.nodes and result.certificate.to_dict()["tree"]["terms"]


def test_it_can_be_turned_off():
    result = ld.solve(with_gap(machines, 0)[0], branch=False, **ALONE)
    assert (result.status, result.nodes) == ("converged", 0)
    assert "tree" not in result.certificate.to_dict()


def test_it_splits_a_semi_continuous_range(tmp_path):
    (tmp_path / "m.lp").write_text(
        "min\n 3 x + 4 y + 9 z\nst\n a: x <= 9\n b: y + z <= 9\n need: x + y + z >= 2\n"
        "bounds\n 5 <= x <= 9\n 4 <= y <= 9\n z <= 9\nsemi-continuous\n x y\nend\n"
    )
    (tmp_path / "m.dec").write_text("BLOCK 1\na\nBLOCK 2\nb\n")
    assert solved(ld.read(tmp_path / "m.lp", tmp_path / "m.dec"), 15).nodes > 1


def test_it_proves_that_blocks_which_agree_on_average_have_no_solution(monkeypatch):
    monkeypatch.setattr("lagdual.lagrangian.whole.Feasibility.check", lambda *_, **__: None)
    pair = {"row_lower": 0, "row_upper": 0, "upper": 1, "integer": True}
    blocks = [ld.Block([1, 1], [[1, -1]], variables=[f"a{i}", f"b{i}"], **pair) for i in range(3)]
    odd = ld.Link({f"{letter}{i}": 1 for letter in "ab" for i in range(3)}, 3, 3)
    model = ld.Model(blocks, links=[odd])
    result = ld.solve(model, **ALONE)
    assert result.status == "infeasible" and result.nodes > 1
    assert ld.verify(result.certificate, model, workers=1).infeasible


def test_with_no_time_limit_it_ends_by_itself(monkeypatch):
    monkeypatch.setattr(limits, "FURTHER_SECONDS", 0.0)
    model, _ = machines(0, count=8, jobs=60)
    result = ld.solve(model, gap=0, plain=True, branch=True, **ALONE)
    assert result.status == "converged" and "time_limit=inf" in result.message


def test_a_full_tree_stops_growing_and_still_proves_its_bound(monkeypatch):
    monkeypatch.setattr(frontier, "_TREE_BYTES", 1000)
    monkeypatch.setattr("lagdual.branching.explorer._MAX_NODES", 1)
    monkeypatch.setattr(limits, "FURTHER_SECONDS", 1.0)
    model, _ = linked(6)
    result = ld.solve(model, **ALONE)
    assert (result.status, result.nodes) == ("converged", 1)
    assert ld.verify(result.certificate, model, workers=1).valid
