"""Choose among found blocks by the classical bound that each proves in a moment."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf

from ..clock import Clock
from ..errors import SolverError
from ..lagrangian import whole
from ..lagrangian.search import Run
from ..lagrangian.terms import TermSearch
from ..methods import METHODS
from ..model.inside import Inside
from ..run.bounds import GAP_GUARD
from ..run.stores import Stores
from ..structure.layout import Layout
from ..workers.resources import Resources

_SMALL_MODEL_SECONDS = 0.8
_ENTRIES_PER_SECOND = 50_000
"""All trials together get a second for this many non-zeros, as a few rounds need."""
_SHARE_OF_LIMIT = 0.05
_LEAST_SECONDS = 0.1
"""A shorter trial would only measure how long solvers take to load."""
_SAME_BOUND = 1e-4
"""The relative difference within which two bounds count as equal."""
_FASTER = 2.0
"""Of equal bounds, a rival's wins if it converged this many times sooner."""


@dataclass(frozen=True)
class _Trial:
    inside: Inside
    bound: float
    seconds: float
    """How long the dual took to converge, or infinity."""

    def beats(self, other: _Trial) -> bool:
        if self.bound == -inf or other.bound == -inf:
            return self.bound > other.bound
        margin = _SAME_BOUND * max(abs(self.inside.program.to_user(other.bound) or 0), GAP_GUARD)
        if abs(self.bound - other.bound) > margin:
            return self.bound > other.bound
        return _FASTER * self.seconds < other.seconds


def choose_blocks(inside: Inside, resources: Resources, clock: Clock, plain: bool) -> Inside:
    """``inside``, or the one of its alternatives that does clearly better in the same time.

    Slow blocks finish fewer rounds, so the bound accounts for their speed too.
    """
    if not inside.alternatives:
        return inside
    candidates = [inside, *inside.alternatives]
    wanted = max(_SMALL_MODEL_SECONDS, inside.program.problem.matrix.nnz / _ENTRIES_PER_SECOND)
    seconds = min(wanted, _SHARE_OF_LIMIT * clock.remaining) / len(candidates)
    if seconds < _LEAST_SECONDS:
        return inside
    if resources.scheduler is None:  # more processes would take the whole trial to start
        resources = replace(resources, workers=1)
    best: _Trial | None = None
    for candidate in candidates:
        if clock.stopped:
            return inside
        trial = _try(candidate, resources, clock.within(seconds), plain)
        if best is None or trial.beats(best):
            best = trial
    assert best is not None
    origin = f"{best.inside.origin}, the best of {len(candidates)} ways in a brief trial"
    return replace(inside, parts=best.inside.parts, origin=origin, alternatives=())


def _try(inside: Inside, resources: Resources, clock: Clock, plain: bool) -> _Trial:
    layout, program = Layout.of(inside, plain), inside.program
    stores = Stores.of(program, clock, _SAME_BOUND)
    (bounds := stores.bounds).arrange(layout, rounding=False)
    # Blocks that a solver fails on lose the trial. If they run all the same, the run reports it.
    with (
        suppress(SolverError),
        resources.open(layout.parts, layout.problems, program.sign, clock) as (pool, solvers),
    ):
        run = Run(layout, pool, solvers, METHODS["proximal"], stores, plain)
        stores.lp = whole.relaxed(run)
        search = TermSearch(run, "classical")
        while not clock.stopped:
            step = search.step()
            if step.proof:
                bounds.offer(step.proof)
            if step.converged or step.unbounded or bounds.dual_bound == inf:
                return _Trial(inside, bounds.dual_bound, clock.elapsed)
    return _Trial(inside, bounds.dual_bound, inf)
