"""Planning again: a short run from yesterday's plan against long ones from nothing."""

from __future__ import annotations

import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import highspy
import numpy as np
from measure import header, measured, number, ours, percent, row
from peers import whole_highs

import lagdual as ld

_LONG, _SHORT = 20.0, 3.0
Change = Callable[[highspy.HighsLp, np.random.Generator], None]


def replanning(options: Namespace) -> None:
    """3 s from yesterday's plan, after demands, capacities or days off have changed."""
    limit = options.seconds or _LONG
    header("model", "lagdual anew", "HiGHS anew", "from the plan", "behind the best", "the start")
    for name, change in list(_CHANGES.items())[: 1 if options.quick else None]:
        path = options.instances / f"{name}.lp.gz"
        plan = ld.solve(ld.read(path), time_limit=limit, backend="highs", workers=2).solution
        with TemporaryDirectory() as folder:
            today = partial(ld.read, changed(path, change, Path(folder)))
            anew = measured(ours, today, whole=True, time_limit=limit).objective
            peer = measured(whole_highs, today, limit).objective
            again = ld.solve(today(), start=plan, time_limit=_SHORT, backend="highs", workers=2)
        best = min((value for value in (anew, peer) if value is not None), default=None)
        behind = None if not best or again.objective is None else again.objective / best - 1
        notes = [note.removeprefix("start: ") for note in again.notes if note.startswith("start")]
        values = map(number, (anew, peer, again.objective))
        row(Path(name).name, *values, percent(behind), notes[-1].split(",")[0])


def changed(path: Path, change: Change, folder: Path) -> Path:
    """The first seeded change that leaves the LP a solution, as a file in ``folder``."""
    yesterday, file = folder / "yesterday.mps", folder / "today.mps"
    ld.write(ld.read(path), yesterday)
    for seed in range(100):
        highs = highspy.Highs()
        highs.silent()
        highs.readModel(str(yesterday))
        change(lp := highs.getLp(), np.random.default_rng(seed))
        highs.passModel(lp)
        highs.writeModel(str(file))
        highs.setOptionValue("solve_relaxation", True)
        highs.run()
        if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal:
            return file
    raise RuntimeError(f"every change makes {path.name} infeasible")


def _some(names: list[str], start: str, share: float, random: np.random.Generator) -> np.ndarray:
    matching = [k for k, name in enumerate(names) if name.startswith(start)]
    return random.choice(matching, max(round(share * len(matching)), 1), replace=False)


def _lose_capacity(lp: highspy.HighsLp, random: np.random.Generator) -> None:
    upper = np.array(lp.row_upper_)
    upper[_some(lp.row_names_, "cap", 0.1, random)] *= 0.9
    lp.row_upper_ = upper


def _move_demands(lp: highspy.HighsLp, random: np.random.Generator) -> None:
    """A third of them by up to a fifth. A tenth of the capacities lose a tenth."""
    rows = _some(lp.row_names_, "bal", 1 / 3, random)
    lower, upper = np.array(lp.row_lower_), np.array(lp.row_upper_)
    lower[rows] = upper[rows] = np.round(upper[rows] * random.uniform(0.8, 1.2, len(rows)))
    lp.row_lower_, lp.row_upper_ = lower, upper
    _lose_capacity(lp, random)


def _resize_jobs(lp: highspy.HighsLp, random: np.random.Generator) -> None:
    """As ``_move_demands``, where a job's demand is what it takes of each machine."""
    jobs = np.array([int(name.split("_")[-1]) for name in lp.col_names_])
    count = jobs.max() + 1
    factors = np.where(random.random(count) < 1 / 3, random.uniform(0.8, 1.2, count), 1)
    matrix = lp.a_matrix_
    scale = np.repeat(factors[jobs], np.diff(matrix.start_))
    machine = np.char.startswith(lp.row_names_, "cap")[matrix.index_]
    matrix.value_ = np.where(machine, np.maximum(np.round(matrix.value_ * scale), 1), matrix.value_)
    _lose_capacity(lp, random)


def _new_days_off(lp: highspy.HighsLp, random: np.random.Generator) -> None:
    """The first worker may work on any day but four new ones."""
    days = {j: int(m[1]) for j, n in enumerate(lp.col_names_) if (m := re.match(r"x_A_(\d+)_", n))}
    off = random.choice(max(days.values()) + 1, 4, replace=False)
    upper = np.array(lp.col_upper_)
    upper[list(days)] = [day not in off for day in days.values()]
    lp.col_upper_ = upper


_CHANGES: dict[str, Change] = {
    "production/lots_G69": _move_demands,
    "families/multilevel_G0065131": _move_demands,
    "production/assign_e10200": _resize_jobs,
    "production/roster_7": _new_days_off,
}
