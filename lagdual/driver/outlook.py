"""Whether some blocks promise to help, from a moment's counted work, so always the same."""

from __future__ import annotations

from contextlib import closing, suppress
from dataclasses import replace

import numpy as np

from lagdual_backends import BackendError
from lagdual_backends.compiled import suits
from lagdual_backends.highs import Highs
from lagdual_backends.problem import Request, box_minimum

from ..clock import Clock
from ..model.inside import Inside
from ..run.stores import Stores
from ..run.verdict import gain
from ..structure.families import Rows
from ..structure.layout import Layout
from ..structure.rivals import labels_of
from ..structure.score import scored
from ..workers.lanes import ThreadLane
from ..workers.solvers import Solvers
from .probe import Probe

_LP_WORK, _SAMPLE_WORK, _ROUNDS_WORK = 0.5, 0.2, 1.0
_MOST_ENTRIES = 300_000
"""A larger model is judged by its matrix alone."""
_SLOW_ROUND = 10.0
"""Seconds, by HiGHS alone."""
_NEARLY_ALL, _NOTICEABLE = 0.9, 1e-5


def outlook(inside: Inside, layout: Layout) -> str:
    problem = inside.program.problem
    if len(layout.parts) == 1 and not len(layout.links):
        return "The blocks will not help: the model has no structure that was found or given."
    if layout.obstacle is None:
        return "The blocks promise to help: their dual leaves no gap."
    weak = "The blocks will not help the bound: it is weak, as "
    if not problem.discrete:
        return weak + "without integers it is the LP's."
    rows, labels = Rows(problem), labels_of(inside.parts, problem.height)
    looks = scored(rows, labels)
    if looks.integral >= _NEARLY_ALL and not layout.edges:
        return weak + "blocks that look like networks prove only what the LP does."
    if 0 < problem.matrix.nnz <= _MOST_ENTRIES:
        with closing(ThreadLane(counting=True)) as lane, suppress(BackendError):
            if sampled := lane.submit(
                _by_sample, inside, rows.knapsack[labels >= 0].any()
            ).result():
                return sampled
    if looks.large >= _NEARLY_ALL:
        return f"The blocks may not help: they are slow to solve, with {looks.widest} variables."
    return "The blocks may help: they look stronger than their LPs, but only a run can tell."


def _by_sample(inside: Inside, knapsacks: bool) -> str | None:
    """None if it cannot tell, as when the LP has no optimum or takes long."""
    program = inside.program
    stores = Stores.of(program, Clock(work_limit=1e9), 0.0)
    request = Request(program.cost, relax=True, time_limit=_LP_WORK)
    stores.lp = Highs().load(program.problem).solve(request)
    if stores.lp.status != "optimal":
        return None
    trivial = box_minimum(program.cost, program.problem.lower, program.problem.upper)
    if program.cost.any() and stores.lp_bound <= trivial:
        return (
            "The blocks may not help: their bound is weak. They start from an LP that proves no "
            "more than the variables' bounds do, as is usual with big-M rows."
        )
    parts = [replace(part, solver=None) for part in inside.parts]
    solvers = Solvers("highs", None, False, [])
    with closing(Probe(replace(inside, parts=parts), stores, solvers)) as probe:
        probe.sample(_SAMPLE_WORK, np.random.default_rng(0))
        # The LP's prices often leave many points of a block level, and then say nothing.
        while not (probe.converged or probe.failed or _gains(stores, probe)):
            if probe.seconds + probe.round_seconds > _ROUNDS_WORK:
                break
            probe.step()
        if probe.failed:
            return None
    lp, ours = (
        f"{round(program.to_user(cost) or 0.0, 8) + 0.0:.6g}"
        for cost in (stores.lp_bound, probe.estimate)
    )
    # Compiled solvers, which are not loaded for this, may be a hundred times faster.
    if (probe.hard or probe.round_seconds > _SLOW_ROUND) and not _may_compile(probe.layout):
        return "The blocks may not help: they are slow to solve, even at the LP's prices."
    if _gains(stores, probe):
        return f"The blocks promise to help: they soon take the LP's bound of {lp} to about {ours}."
    if probe.converged:
        return f"The blocks will not help the bound: it is weak, and stays at the LP's {lp}."
    if knapsacks:  # these gain slowly at first
        return None
    return (
        "The blocks may not help: their bound starts weak. A brief try adds next to nothing to "
        f"the LP's {lp}, though a longer one may."
    )


def _gains(stores: Stores, probe: Probe) -> bool:
    return gain(stores, probe.estimate) > _NOTICEABLE * stores.bounds.size(stores.lp_bound)


def _may_compile(layout: Layout) -> bool:
    return suits(max(layout.problems, key=lambda problem: problem.matrix.nnz))
