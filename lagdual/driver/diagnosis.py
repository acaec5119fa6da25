"""Once a run has found its model infeasible, look for the rows that make it so."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import wait
from contextlib import closing
from math import inf

import numpy as np

from ..clock import wall
from ..explain.conflict import Conflict
from ..explain.narrowing import Narrowing
from ..model.inside import Inside
from ..run.stores import Stores
from ..workers.lanes import ThreadLane
from ..workers.resources import Resources
from .limits import FURTHER_SECONDS

_TICK = 0.02


def find_conflict(
    model: Inside, stores: Stores, resources: Resources, cancelled: Callable[[], bool]
) -> Conflict | None:
    """It takes at most ``FURTHER_SECONDS`` or as long as the run did, within the run's limits."""
    clock, proof = stores.clock, stores.bounds.proof
    seconds = min(max(FURTHER_SECONDS, clock.elapsed), clock.remaining)
    deadline = inf if clock.counting else wall() + seconds

    def goes_on() -> bool:
        return not (cancelled() or clock.signal or clock.overtime >= 0 or wall() >= deadline)

    if seconds <= 0 or not goes_on():
        return None
    narrowing = Narrowing(model, (stores.solvers or resources.solvers([])).built_in)
    suspects = proof.parts[0].rows if proof and len(proof.parts) == 1 else np.empty(0, np.int64)
    with closing(ThreadLane(clock.counting)) as lane:
        task = lane.submit(narrowing.run, suspects, seconds)
        while not wait([task], _TICK).done:
            if not goes_on():
                return narrowing.conflict()
    task.result()
    return narrowing.conflict()
