"""The compiled solvers, against HiGHS."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse import csr_array
from stab import stab

import lagdual as ld
from lagdual.demo import schedule
from lagdual_backends import Backend, Problem, Request
from lagdual_backends.compiled import Compiled
from lagdual_backends.highs import Highs

pytest.importorskip("numba")


class Absent(Backend):
    """A fallback that must not be needed."""

    def load(self, problem):
        return None


def packing(kind, random):
    n = int(random.integers(8, 75 if kind == "graph" else 30))
    if kind == "graph":  # with some larger cliques, as in set packing
        weights = np.array([random.permutation(n) < random.choice([2, 2, 4]) for _ in range(n)])
        capacity = np.ones(n)
    elif kind == "row":
        weights, capacity = random.uniform(0, 10, (1, n)), np.array([n + 3.0])
    else:
        starts = random.integers(0, 10, n)
        day = random.permutation(12)[:, None]
        weights = random.integers(1, 60, n) * (
            (starts <= day) & (day < starts + random.integers(1, 7, n))
        )
        capacity = np.full(12, 70.0)
    bounds = 1.0 * (random.random(n) < 0.02), np.ones(n)
    return Problem(
        csr_array(1.0 * weights),
        np.full(len(capacity), -np.inf),
        capacity,
        *bounds,
        np.ones(n, bool),
    )


def term(random, n, negated=0.3):
    columns = sorted(random.choice(n, random.integers(2, 5), replace=False).tolist())
    return tuple((j, int(random.random() >= negated)) for j in columns)


@pytest.mark.parametrize("kind", ["graph", "row", "schedule"])
def test_they_agree_with_highs(kind):
    random = np.random.default_rng(0)
    for trial in range(24):
        problem = packing(kind, random)
        n, extras = problem.width, trial % 2 and (kind != "row" or problem.width < 16)
        request = Request(
            random.normal(-1, 1.5, n),
            {term(random, n): 3 * random.normal() for _ in range(8 * extras)},
            fixed=term(random, n, 0.6) if trial % 3 == 0 else (),
            excluded=[term(random, n)] * extras,
            start=np.zeros(n),
        )
        ours = Compiled(Absent()).load(problem).solve(request)
        assert ours.bound == pytest.approx(Highs().load(problem).solve(request).bound, abs=1e-6)
        if ours.status == "optimal":
            assert request.values(ours.points[0][None])[0] == pytest.approx(ours.bound)
            assert all(problem.violation(x) is None for x in ours.points)


def test_a_search_cut_short_or_hurried_stays_honest():
    model, random = stab("path", seed=0, blocks=1, nodes=130), np.random.default_rng(0)
    problem = model._inside.program.problem
    session = Compiled(Absent()).load(problem)
    request = Request(-np.ones(130), {term(random, 130, 0): random.normal() for _ in range(40)})
    full = session.solve(request)
    for hurry in ({"time_limit": 0}, {"quick": True}):
        answer = session.solve(replace(request, **hurry))
        assert answer.status == "stopped"
        assert answer.bound < full.bound <= request.values(np.array(answer.points)).min() + 1e-9
        assert all(problem.violation(x) is None for x in answer.points)


@pytest.mark.parametrize(
    "model",
    [stab("path", 0, 4, 45), stab("star", 0, 4, 45), schedule(8, 2)],
    ids=["path", "star", "schedule"],
)
def test_their_runs_verify_on_highs(model, monkeypatch):
    monkeypatch.setattr("lagdual.workers.solvers._PATIENCE", 0.0)
    result = ld.solve(model)
    assert result.status == "optimal"
    verification = ld.verify(result.certificate, model, backend="highs")
    assert (verification.valid, verification.bound) == (True, result.bound)
    assert "compiled" not in verification.trusted


def test_without_numba_the_user_is_told_once(monkeypatch):
    monkeypatch.setattr("lagdual_backends.compiled.installed", lambda: False)
    result = ld.solve(schedule(3, 0))
    assert result.status == "optimal"
    assert sum("pip install numba" in note for note in result.notes) == 1
    assert not any("numba" in note for note in ld.solve(schedule(3, 0), compiled=False).notes)
