"""A run moves to blocks that prove more, and gives up those that prove nothing."""

from contextlib import closing
from dataclasses import replace
from itertools import combinations, pairwise, product

import numpy as np
import pytest

import kinds
import lagdual as ld
from lagdual.driver import setup
from lagdual.model.model import model_of
from lagdual.structure.find import divided, with_found_blocks
from lagdual.structure.partition import by_graph, by_time, merged
from lagdual.structure.presolve import presolved
from lagdual.workers.lanes import ThreadLane
from lagdual_backends.clock import ExpiredError

COUNTED = {"backend": "highs", "workers": 1, "compiled": False}


def weak_and_strong(seed, size=7):
    """A grid by the rows that never bind, with the knapsacks that do as its rival."""
    program, blocks = kinds.grid(seed, size).shuffled()
    rows = np.arange(program.problem.height)
    along = np.isin(rows, [min(block) for block in blocks])
    weak = divided(program, np.where(along, -1, rows), "by hand")
    return replace(weak, rivals=[np.where(along, rows, -1)])


def entry(result, name):
    return sum(entry["seconds"] for entry in result.account if entry["name"] == name)


def test_the_trial_proves_what_stronger_blocks_do_and_the_proof_verifies():
    inside = weak_and_strong(1)
    strong = model_of(divided(inside.program, inside.rivals[0], "by hand"))
    optimum = ld.solve(strong, **COUNTED).objective
    options = COUNTED | {"whole": False, "branch": False, "work_limit": 20}
    result = ld.solve(model_of(inside), **options)
    assert entry(result, "trial")
    assert result.dual_bound == pytest.approx(optimum)
    assert result.verdict.startswith("The blocks helped")
    assert ld.verify(result.certificate, model_of(inside), backend="highs", workers=1).valid
    given = ld.solve(model_of(replace(inside, rivals=None)), **options)
    assert given.dual_bound < optimum - 1
    assert not entry(given, "trial")


def two_level(seed):
    """As ``weak_and_strong``, but one round does not close it."""
    sketch = kinds.assignment(seed, machines=4, jobs=24)
    program, blocks = sketch.shuffled()
    rows = np.arange(program.problem.height)
    machines = np.isin(rows, [min(block) for block in blocks])
    weak = divided(program, np.where(machines, -1, rows), "by hand")
    return model_of(replace(weak, rivals=[np.where(machines, rows, -1)]))


def test_a_run_that_changes_its_blocks_repeats_and_resumes():
    options = COUNTED | {"whole": False, "branch": False, "work_limit": 4}
    first, second = (ld.solve(two_level(1), **options) for _ in range(2))
    assert any("chosen by trial" in note for note in first.notes)
    assert first.blocks == 4
    assert (first.bound, first.objective, first.work) == (
        second.bound,
        second.objective,
        second.work,
    )
    names = [entry["name"] for entry in first.account]
    assert len(names) == len(set(names))
    again = ld.solve(two_level(1), resume=first.certificate, max_iterations=1, **options)
    assert "blocks: 4 (found in the certificate)" in again.notes
    assert again.bound >= first.bound


def test_a_named_dual_keeps_the_first_blocks():
    result = ld.solve(model_of(weak_and_strong(0)), dual="classical", **COUNTED)
    assert not entry(result, "trial")


def chain(periods, items):
    sketch = kinds.Sketch(0)
    for t in range(periods):
        sketch.row(t, {("x", t, i): sketch.draw(2, 9) for i in range(items)}, upper=12)
        for i in range(items * (t > 0)):
            sketch.row(None, [("x", t - 1, i), ("x", t, i)], upper=1)
    return sketch.shuffled()


def is_division(problem, labels):
    holders = [set() for _ in range(problem.width)]
    for i, j in zip(*problem.matrix.nonzero(), strict=True):
        holders[j] |= {labels[i]} - {-1}
    return all(len(own) <= 1 for own in holders)


def test_time_is_found_in_a_shuffled_model():
    problem = chain(periods=24, items=5)[0].problem
    labels = by_time(problem, width=30)
    assert is_division(problem, labels)
    assert len(set(labels[labels >= 0])) == 4
    assert (labels < 0).sum() == 3 * 5


def test_the_graph_is_cut_between_its_clusters():
    sketch = kinds.Sketch(0)
    for k in range(5):
        for i, j in combinations(range(8), 2):
            sketch.row(k, [("x", k, i), ("x", k, j)], upper=1)
            sketch.row(k, {("x", k, i): 2, ("x", k, j): 3}, upper=4)
    sketch.row(None, [("x", k, i) for k, i in product(range(5), range(8))], upper=4)
    program, blocks = sketch.shuffled()
    labels = by_graph(program.problem, width=8)
    assert {frozenset(np.flatnonzero(labels == k)) for k in set(labels) - {-1}} == blocks


def test_merging_takes_in_the_rows_with_prices():
    program, blocks = chain(periods=6, items=3)
    problem, labels = program.problem, np.full(program.problem.height, -1)
    for k, block in enumerate(blocks):
        labels[list(block)] = k
    prices = np.zeros(problem.height)
    assert merged(problem, labels, prices) is None
    prices[dear := np.flatnonzero(labels < 0)[0]] = 1
    coarser = merged(problem, labels, prices)
    assert coarser[dear] >= 0
    assert is_division(problem, coarser)
    assert len(set(coarser) - {-1}) == 5


def job_shop(seed, jobs=8, machines=3):
    """With big-M rows for the order of each two jobs on a machine, whose LP proves nothing."""
    sketch = kinds.Sketch(seed, "st")
    length = sketch.random.integers(2, 10, (jobs, machines))
    big = int(length.sum())
    for j in range(jobs):
        route = sketch.random.permutation(machines).tolist()
        for a, b in pairwise(route):
            sketch.row(None, {("s", j, b): 1, ("s", j, a): -1}, lower=length[j, a])
        late = {("t", j): 1, ("s", j, route[-1]): -1}
        sketch.row(None, late, lower=length[j, route[-1]] - 1.3 * length[j].sum())
        sketch.cost["t", j] = 1
    for m, (i, j) in product(range(machines), combinations(range(jobs), 2)):
        first, second, before = ("s", i, m), ("s", j, m), ("y", m, i, j)
        sketch.row(m, {second: 1, first: -1, before: -big}, lower=length[i, m] - big)
        sketch.row(m, {first: 1, second: -1, before: big}, lower=length[j, m])
    return sketch.shuffled()[0]


def test_a_hopeless_dual_is_given_up_and_the_run_says_so(monkeypatch):
    monkeypatch.setattr(setup, "_LEAST_GRACE", 0.0)
    monkeypatch.setattr(setup, "_GRACE_SHARE", 0.0)
    model = model_of(with_found_blocks(job_shop(0)))
    result = ld.solve(model, work_limit=0.8, **COUNTED)
    assert result.verdict.startswith("The blocks did not help")
    assert "given up" in result.verdict
    assert result.status in ("work_limit", "optimal")
    assert ld.inspect(model).outlook.startswith("The blocks may not help")


def test_inspect_says_whether_the_blocks_promise_to_help():
    weak = weak_and_strong(0)
    strong = divided(weak.program, weak.rivals[0], "by hand")
    whole = divided(weak.program, 0 * weak.rivals[0], "by hand")
    assert ld.inspect(model_of(strong)).outlook.startswith("The blocks promise to help")
    assert "weak" in ld.inspect(model_of(weak)).outlook
    assert "no structure" in ld.inspect(model_of(whole)).outlook


@pytest.mark.parametrize("seed", range(2))
def test_blocks_are_found_behind_columns_that_rows_fix(seed):
    sketch = kinds.assignment(seed, machines=4, jobs=12)
    for k, (block, terms, _, _) in enumerate(list(sketch.rows)):
        if block is not None:  # an option that ties the machines together, and is switched off
            terms.update({("off", (block + step) % 4): 3 + k for step in range(3)})
    sketch.row(None, [("off", k) for k in range(4)], upper=0)
    program, blocks = sketch.shuffled()
    found = with_found_blocks(program)
    assert {frozenset(part.rows.tolist()) for part in found.parts} == blocks
    whole = divided(program, np.zeros(program.problem.height, dtype=int), "by hand")
    result, reference = (ld.solve(model_of(inside), **COUNTED) for inside in (found, whole))
    assert result.bound == pytest.approx(reference.objective)


def test_presolve_drops_only_what_ties_nothing():
    sketch = kinds.Sketch(0, "z")
    sketch.row(None, {("z",): 1, ("a",): -2, ("b",): -3}, 0, 0)  # defines z, which stays ≥ 0
    sketch.row(None, {("z", 1): 1, ("a",): -3, ("b",): 2}, 0, 0)  # needs 3a ≥ 2b
    sketch.row(None, [("a",), ("b",)], upper=2)
    sketch.row(0, [("c",)], upper=0)
    sketch.row(None, {("a",): 1, ("b",): 1, ("c",): 5}, upper=1.5)
    smaller = presolved(sketch.shuffled()[0].problem)
    assert sorted(np.diff(smaller.matrix.indptr)) == [0, 0, 0, 2, 3]


def test_finding_ends_with_its_run():
    program = kinds.assignment(0).shuffled()[0]
    with closing(ThreadLane()) as lane:
        lane.expire()
        assert isinstance(lane.submit(with_found_blocks, program).exception(), ExpiredError)
