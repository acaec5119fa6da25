"""Which solver a block gets, and when."""

import gc
import time
import weakref
from math import inf
from weakref import WeakValueDictionary

import numpy as np
import pytest

from lagdual_backends import Answer, Backend, Request
from lagdual_backends.compiled import Compiled, cache_is_writable, entry, kernels, library, prepare
from lagdual_backends.compiled.library import Lease
from lagdual_backends.compiled.loading import Kernels
from lagdual_backends.highs import Highs
from test_diagrams import Absent, block, roster


@pytest.fixture(autouse=True)
def own_library(monkeypatch):
    monkeypatch.setattr(Lease, "_current", WeakValueDictionary())
    assert kernels.DIAGRAMS.wait(inf)


def dense(seed):
    """Market split: its diagram would have billions of nodes."""
    rows = np.random.default_rng(seed).integers(1, 1000, (5, 60))
    return block(rows, rows.sum(axis=1) // 3, rows.sum(axis=1) // 2)


def test_the_backend_answers_until_a_diagram_is_built_behind_it(monkeypatch):
    session = Compiled(Highs(), patience=1e-3).load(roster(14))
    request = Request(np.random.default_rng(0).normal(size=42))
    monkeypatch.setattr("lagdual_backends.compiled.entry._SECONDS_AN_ENTRY", 0.0)
    with Lease.shared().library._building:
        answers = [session.solve(request)]
    while answers[-1].solver != "decision diagram":
        time.sleep(0.002)
        answers.append(session.solve(request))
    assert answers[0].solver != "decision diagram"
    assert answers[-1].bound == pytest.approx(answers[0].bound)


def test_a_large_block_that_the_backend_does_not_settle_waits_for_its_diagram(monkeypatch):
    monkeypatch.setattr("lagdual_backends.compiled.session.SMALL_COLUMNS", 10)
    monkeypatch.setattr("lagdual_backends.compiled.session._FIRST_WAIT", 60.0)
    limits = []

    class Stalling(Backend):
        def load(self, problem):
            return self

        def solve(self, request):
            limits.append(request.time_limit)
            time.sleep(0.01)
            return Answer("stopped", -inf)

    request = Request(np.random.default_rng(0).normal(size=42))
    answer = Compiled(Stalling(), patience=1e-3).load(roster(14)).solve(request)
    assert answer.solver == "decision diagram" and max(limits, default=0) < 1
    assert answer.bound == pytest.approx(Highs().load(roster(14)).solve(request).bound)


def test_equal_blocks_share_a_diagram_that_goes_with_their_sessions():
    first, second, other = (Compiled(Absent()).load(roster(days)) for days in (9, 9, 10))
    assert prepare(first)
    assert (second.diagram, other.diagram) == (first.diagram, None)
    diagram = weakref.ref(first.diagram)
    del first, second
    assert Compiled(Absent()).load(roster(9)).diagram is diagram()
    del other
    gc.collect()
    assert diagram() is None


def test_a_full_library_drops_only_diagrams_that_nobody_uses(monkeypatch):
    first, second, third = (Compiled(Absent()).load(roster(days)) for days in (12, 11, 10))
    assert prepare(first)
    monkeypatch.setattr(library, "MAX_BYTES", first.diagram.bytes)
    assert not prepare(second)
    del first
    assert prepare(third)


def test_hopeless_blocks_stay_with_the_backend_and_warn_their_twins(monkeypatch):
    monkeypatch.setattr(entry, "_FIRST_WORK", 1 << 12)
    monkeypatch.setattr(entry, "_MAX_WORK", 1 << 16)
    attempts, attempt = [], entry.Entry.attempt
    monkeypatch.setattr(
        entry.Entry, "attempt", lambda e, stop: attempts.append(e) or attempt(e, stop)
    )
    sessions = [Compiled(Highs()).load(dense(seed)) for seed in range(3)]
    assert not any(map(prepare, sessions))
    assert len(attempts) <= 7
    assert attempts.count(attempts[-1]) == 1
    answer = sessions[0].solve(Request(np.ones(60), time_limit=0.01))
    assert answer.solver is None


def test_some_requests_and_problems_get_no_diagram():
    request = Request(np.ones(27))
    assert not prepare(Compiled(Highs(), once=True).load(roster(9)))
    assert not prepare(Highs().load(roster(9)))
    session = Compiled(Highs()).load(roster(9))
    assert session.solve(request).solver == "decision diagram"
    assert session.solve(Request(request.cost, strict=True)).solver is None
    assert session.solve(Request(request.cost, relax=True)).row_duals is not None


@pytest.mark.parametrize("rows", [[[1, 1, 0], [0, 1, 1]], [[2, 3, 4]], [[2, 3, 4], [4, 1, 2]]])
def test_packing_solvers_keep_a_request_s_bounds(rows):
    problem = block(rows, -inf, 1 if rows[0][0] == 1 else 5)
    session, highs = Compiled(Absent(), once=True).load(problem), Highs().load(problem)
    for lower, upper in ([0, 1, 0], [1, 1, 1]), ([0, 0, 0], [0.5, 1, 1]), ([0, 1, 1], [1, 1, 1]):
        request = Request(np.array([-3.0, -1, -2]), bounds=(np.array(lower), np.array(upper)))
        assert session.solve(request).bound == pytest.approx(highs.solve(request).bound)


def test_kernels_that_cannot_be_loaded_are_reported(caplog):
    assert not Kernels(lambda: 1 / 0).wait(inf)
    assert "could not be loaded" in caplog.text


def test_a_missing_cache_folder_is_noticed(monkeypatch, tmp_path):
    assert cache_is_writable()
    (tmp_path / "__pycache__").touch()
    monkeypatch.setattr("lagdual_backends.compiled.compiler.__file__", str(tmp_path / "loading.py"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "__pycache__"))
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    assert not cache_is_writable()
