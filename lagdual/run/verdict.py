"""Whether the blocks help: by how much they must beat the LP, and what became of them."""

from __future__ import annotations

from math import inf

from .bounds import OURS
from .stores import Stores

_FEW_STEPS = 10
_SAME = 1e-6
"""The relative difference within which two bounds are level."""
_OF_OTHERS, _OF_GAP = 0.25, 0.02
"""Blocks matter if they gain this much of what other solvers have, and this much of the gap."""
_NARROW, _WIDE = 0.02, 0.1
"""Relative gaps: one that a tree may close, and one that it will not from a weak root."""


def gain(stores: Stores, bound: float) -> float:
    """What ``bound`` adds to the LP's."""
    return max(bound - stores.lp_bound, 0.0)


def needed_gain(stores: Stores) -> float:
    """The least by which blocks must beat the LP to be worth a core."""
    lp, size = stores.lp_bound, stores.bounds.size(stores.lp_bound)
    gap = min(stores.solutions.value - lp, _WIDE * size)
    return max(_OF_OTHERS * gain(stores, _other(stores)[0]), _OF_GAP * gap, _SAME * size)


def is_winning(stores: Stores, bound: float) -> bool:
    """Whether nobody has proved more than ``bound``, and it leaves a narrow gap."""
    bounds, value = stores.bounds, stores.solutions.value
    near = value < inf and value - bound <= _NARROW * bounds.size(value)
    return near and bounds.rounded(bound) >= _other(stores)[0] - _SAME * bounds.size(value)


def is_hopeless(stores: Stores, bound: float) -> bool:
    """Whether ``bound`` adds next to nothing to the LP's, under a wide gap."""
    if not stores.partnered or stores.lp_bound == -inf:
        return False
    value = stores.solutions.value
    wide = value == inf or value - max(bound, stores.lp_bound) > _WIDE * stores.bounds.size(value)
    return wide and gain(stores, bound) < needed_gain(stores)


def verdict(stores: Stores) -> str:
    """In a sentence or two."""
    said = _judged(stores)
    if stores.dual_given_up:
        said += " The dual was given up, and its cores went to the other solvers."
    return said


def _judged(stores: Stores) -> str:
    bounds, layout = stores.bounds, stores.layout
    ours, (other, by) = bounds.dual_bound, _other(stores)

    def stated(cost: float) -> str:
        if cost == inf:
            return "that there is no solution"
        return f"{round(stores.program.to_user(cost) or 0.0, 8) + 0.0:.8g}"

    if layout is None:
        return "The blocks did not help: the run ended before they were ready."
    if len(layout.parts) == 1 and not len(layout.links):
        return "The blocks did not help: the model has no structure that was found or given."
    # A bound that is rounded up to the objective's step is no better than one that is not.
    if ours == inf or ours > bounds.rounded(other) + _SAME * bounds.size(ours):
        beside = f", where {by} proved {stated(other)}" if -inf < other < inf else ""
        return f"The blocks helped: they proved {stated(ours)}{beside}."
    if bounds.closed and bounds.proof and bounds.proof.source == "dual":
        return f"The blocks helped: they proved {stated(ours)}, which closed the gap."
    if stores.steps < _FEW_STEPS and (stores.root_ended == inf or stores.dual_given_up):
        if (bounds.closed or other == inf) and not stores.dual_given_up:
            return f"The blocks did not help: {by} settled the model before they could."
        rounds = f"{stores.steps} round{'s' * (stores.steps != 1)}"
        return f"The blocks did not help: they are slow to solve, and the run made {rounds}."
    if ours == -inf:
        return "The blocks did not help: they proved no bound."
    return (
        f"The blocks did not help: their bound is weak. They proved {stated(ours)}, "
        f"and {by} {stated(other)}."
    )


def _other(stores: Stores) -> tuple[float, str]:
    """The best bound that owes nothing to the blocks, and whose it is."""
    names = {"lp": "the LP relaxation"}
    others = [
        (bound, names.get(by, "the whole-model solver"))
        for by, bound in stores.bounds.best_by.copy().items()
        if by not in OURS
    ]
    return max(others, default=(-inf, "the whole-model solver"))
