"""Whether the blocks helped, in one sentence."""

from __future__ import annotations

from math import inf

from .stores import Stores

_FEW_STEPS = 10
_SAME = 1e-6
"""The relative difference within which two bounds are level."""


def verdict(stores: Stores) -> str:
    bounds, layout = stores.bounds, stores.layout
    ours = bounds.dual_bound
    other, by = max(
        (bounds.best_by.get("whole", -inf), "the whole-model solver"),
        (bounds.best_by.get("lp", -inf), "the LP relaxation"),
    )

    def stated(cost: float) -> str:
        return "that there is no solution" if cost == inf else f"{stores.program.to_user(cost):.8g}"

    if layout is None:
        return "The blocks did not help: the run ended before they were ready."
    if len(layout.parts) == 1:
        return "The blocks did not help: the model has no structure that was found or given."
    if ours == inf or ours > other + _SAME * bounds.size(ours):
        beside = f", where {by} proved {stated(other)}" if -inf < other < inf else ""
        return f"The blocks helped: they proved {stated(ours)}{beside}."
    if bounds.closed and bounds.proof and bounds.proof.source == "dual":
        return f"The blocks helped: they proved {stated(ours)}, which closed the gap."
    if stores.steps < _FEW_STEPS and stores.root_ended == inf:
        if bounds.closed or other == inf:
            return f"The blocks did not help: {by} settled the model before they could."
        rounds = f"{stores.steps} round{'s' * (stores.steps != 1)}"
        return f"The blocks did not help: they are slow to solve, and the run made {rounds}."
    if ours == -inf:
        return "The blocks did not help: they proved no bound."
    return (
        f"The blocks did not help: their bound is weak. They proved {stated(ours)}, "
        f"and {by} {stated(other)}."
    )
