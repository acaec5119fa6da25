"""What each heuristic is worth, and what a run that repeats costs."""

from __future__ import annotations

from argparse import Namespace
from functools import partial
from pathlib import Path
from typing import Any

from measure import Outcome, Source, header, kept, measured, number, ours, read, row, seconds

import lagdual as ld
import lagdual.heuristics

_CASES = {
    "propagation": "families/jobbigm_la17.lp.gz",
    "jumps": "miplib/30n20b8.mps.gz",
    "knapsack moves": "families/binpack_u120_00.lp.gz",
    "block moves": "production/roster_12.lp.gz",
    "lp dive": "families/multilevel_G0065131.lp.gz",
    "round lp": "production/commit_rts.lp.gz",
    "relax and fix": "families/batchstn_kondili60.lp.gz",
    "region": "miplib/set3-09.mps.gz",
    "window": "families/batchstn_kondili30.lp.gz",
    "few blocks": "families/multilevel_G0065131.lp.gz",
    "choices": "families/facility_yang11.lp.gz",
    "rins": "families/multilevel_G8065251.lp.gz",
    "crossover": "miplib/bg512142.mps.gz",
}
"""For each heuristic, a model that it should suit."""
_REPEATED = "production/roster_5", "production/lots_G57", "families/facility_yang1"


def _without(name: str, source: Source, **settings: Any) -> Outcome:
    kinds = lagdual.heuristics.HEURISTICS
    lagdual.heuristics.HEURISTICS = tuple(kind for kind in kinds if kind.name != name)
    return ours(source, whole=True, **settings)


def _measure(options: Namespace, off: str, limit: float, file: str) -> Outcome:
    return measured(_without, off, partial(ld.read, options.instances / file), time_limit=limit)


def ablation(options: Namespace) -> None:
    """The plan after 8 s, with all heuristics and without one."""
    limit = options.seconds or 8
    header("off", "model", "with it", "without")
    for name, file in list(_CASES.items())[: 1 if options.quick else None]:
        cells = []
        for off in ("none", name):
            run = partial(_measure, options, off, limit)
            outcome = kept(options.keep, f"off-{off}-{limit:g}", [file], run)[file]
            cells.append(
                seconds(outcome) if outcome.status == "optimal" else number(outcome.objective)
            )
        row(name, Path(file).name.split(".")[0], *cells)


def repeating(options: Namespace) -> None:
    """A work limit of 8, twice, and then a run by the clock that is as long."""
    header("model", "the same twice", "with a work limit", "by the clock")
    for name in _REPEATED[: 1 if options.quick else None]:
        source = partial(read, options.instances / f"{name}.lp.gz")
        one, two = (measured(ours, source, whole=True, seed=7, work_limit=8) for _ in range(2))
        courses = [[entry[1:] for entry in outcome.trace] for outcome in (one, two)]
        free = measured(ours, source, whole=True, time_limit=one.seconds)
        row(
            Path(name).name,
            "yes" if courses[0] == courses[1] else "**no**",
            *map(seconds, (one, free)),
        )
