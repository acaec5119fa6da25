"""Each compiled search as the only heuristic of a run."""

import numpy as np
import pytest

import lagdual as ld
from lagdual.heuristics import BlockMoves, Jumps, Knapsacks, Propagating

pytest.importorskip("numba")


def assignment(machines=4, jobs=16, limit_jobs=False):
    """Jobs for tight machines, which may also limit their number in a second row."""
    random, blocks = np.random.default_rng(0), []
    for k in range(machines):
        size = random.integers(5, 40, jobs)
        rows = [(size, 0.7 * size.sum() // machines), (np.ones(jobs), 5)][: 1 + limit_jobs]
        blocks.append(
            ld.Block(
                60 - size + random.integers(0, 9, jobs),
                matrix=[row for row, _ in rows],
                row_upper=[limit for _, limit in rows],
                upper=1,
                integer=True,
                name=f"m{k}",
            )
        )
    once = [{(f"m{k}", f"x{j}"): 1 for k in range(machines)} for j in range(jobs)]
    return ld.Model(blocks, links=[ld.Link(row, 1, 1) for row in once])


@pytest.fixture
def only(monkeypatch):
    def solve(kind, model, **options):
        monkeypatch.setattr("lagdual.heuristics.HEURISTICS", (kind,))
        monkeypatch.setattr("lagdual.heuristics.compiled._PATIENCE", 0)
        result = ld.solve(model, whole=False, branch=False, workers=1, work_limit=0.6, **options)
        return result, {entry["name"]: entry for entry in result.account}

    return solve


@pytest.mark.parametrize("kind", [Propagating, Jumps, Knapsacks, BlockMoves])
def test_it_finds_a_good_plan_by_itself(only, kind):
    result, account = only(kind, assignment(limit_jobs=kind is BlockMoves))
    assert account[kind.name]["objective"] == result.objective
    assert result.objective <= 1.05 * result.bound


def test_it_has_no_task_without_compiled_code(only):
    assert Jumps.name not in only(Jumps, assignment(), compiled=False)[1]
