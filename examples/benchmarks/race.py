"""lagdual with its defaults against HiGHS, CP-SAT and SCIP, at equal time on the same cores."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from math import ceil, inf
from pathlib import Path
from statistics import mean

from measure import Outcome, check, header, kept, measured, ours, percent, read, row
from optima import PRODUCTION
from peers import whole_cp_sat, whole_highs, whole_scip

import lagdual as ld

Runs = Mapping[str, Mapping[str, Outcome]]
"""By solver, and then by model."""
PEERS = {"HiGHS": whole_highs, "CP-SAT": whole_cp_sat, "SCIP": whole_scip}
_COLOURS = {"HiGHS": "#d9730d", "SCIP": "#999999", "CP-SAT": "#3a9a5b", "lagdual": "#1f5fa8"}
_DAILY = "binpack_u120_00", "jobtime_la17", "bg512142", "roster_2"


def families(options: Namespace) -> None:
    """Ten families of planning models with no .dec, for 20 s. --picture draws the gaps."""
    _race(options, "families", 20)


def miplib(options: Namespace) -> None:
    """Planning models of MIPLIB, for 20 s."""
    _race(options, "miplib", 20)


def planning(options: Namespace) -> None:
    """The production models with their .dec, for 40 s."""
    _race(options, "production", 40)


def _race(options: Namespace, folder: str, limit: float) -> None:
    """All these models minimise."""
    limit, where = options.seconds or limit, options.instances / folder
    paths = {path.name.split(".")[0]: path for path in sorted(where.glob("*.gz"))}
    names = [name for name in paths if name in _DAILY or not options.quick]
    reader = read if folder == "production" else ld.read
    runs = {}
    for solver in options.solvers:
        solve = PEERS.get(solver) or partial(ours, whole=True)

        def run(name: str, solve: Callable[..., Outcome] = solve) -> Outcome:
            return measured(solve, partial(reader, paths[name]), time_limit=limit)

        jobs = options.jobs if solver == "SCIP" else 1
        runs[solver] = kept(options.keep, f"{solver}-{limit:g}", names, run, jobs)
    known = _published(where)
    best = {name: _best(runs, name, known.get(name)) for name in names}
    header("model", "best known", *runs)
    for name in names:
        if "lagdual" in runs and (bound := runs["lagdual"][name].bound) is not None:
            check(Outcome("", 0, bound, inf), best[name] if best[name] < inf else bound)
        row(name, _short(best[name]), *(_cell(own[name]) for own in runs.values()))
    print()
    _summary(runs, best, limit)
    if options.picture:
        _draw(runs, names, limit, options.picture)


def _published(folder: Path) -> dict[str, float | None]:
    if not (index := folder / "index.json").exists():
        return {name: min(values, default=None) for name, values in PRODUCTION.items()}
    return {name: facts["high"] for name, facts in json.loads(index.read_text()).items()}


def _best(runs: Runs, name: str, published: float | None) -> float:
    found = (published, *(own[name].objective for own in runs.values()))
    return min((value for value in found if value is not None), default=inf)


def _short(value: float | None) -> str:
    return "-" if value is None or value == inf else f"{value:.7g}"


def _cell(outcome: Outcome) -> str:
    if outcome.status in ("optimal", "unsuited"):
        return f"**{outcome.seconds:.1f} s**" if outcome.status == "optimal" else "n/a"
    return f"{_short(outcome.objective)} / {_short(outcome.bound)}"


def _summary(runs: Runs, best: Mapping[str, float], limit: float) -> None:
    def counted(title: str, holds: Callable[[Outcome, str], bool], blank: str = "") -> None:
        counts = {s: sum(holds(own[name], name) for name in best) for s, own in runs.items()}
        row(title, *("" if solver == blank else count for solver, count in counts.items()))

    header(f"of {len(best)} models", *runs)
    counted("proved optimal", lambda o, _: o.status == "optimal")
    counted("a plan within 3 s", lambda o, _: _first_plan(o) <= 3)
    counted("a plan at the end", lambda o, _: o.objective is not None)
    counted("within 1% of the best known", lambda o, name: _off(o.objective, best[name]) <= 0.01)
    integrals = (mean(_integral(own[n], best[n], limit) for n in best) for own in runs.values())
    row("mean primal integral", *map(percent, integrals))
    if us := runs.get("lagdual"):
        counted("our plan is better", lambda o, name: _better_plan(us[name], o), "lagdual")
        counted("our plan is worse", lambda o, name: _better_plan(o, us[name]), "lagdual")
        counted("our gap is narrower", lambda o, name: _narrower(us[name], o), "lagdual")
        counted("our gap is wider", lambda o, name: _narrower(o, us[name]), "lagdual")


def _first_plan(outcome: Outcome) -> float:
    return next((entry[0] for entry in outcome.trace if entry[2] is not None), inf)


def _off(objective: float | None, best: float) -> float:
    """Berthold's primal gap: 1 with no plan."""
    if objective is None or objective * best < 0:
        return 1.0
    return abs(objective - best) / max(abs(objective), abs(best), 1e-9)


def _integral(outcome: Outcome, best: float, limit: float) -> float:
    """The primal gap's mean over the time."""
    steps = [(0.0, None), *((min(e[0], limit), e[2]) for e in outcome.trace), (limit, None)]
    return sum((end - at) * _off(value, best) for (at, value), (end, _) in pairwise(steps)) / limit


def _better_plan(one: Outcome, other: Outcome) -> bool:
    """By more than 0.1%."""
    if one.objective is None or other.objective is None:
        return one.objective is not None
    return one.objective < other.objective - 1e-3 * abs(other.objective)


def _narrower(one: Outcome, other: Outcome) -> bool:
    """By a tenth of the gap, and 0.1 points."""
    if one.gap is None or other.gap is None:
        return one.gap is not None
    return one.gap < 0.9 * other.gap - 1e-3


def _draw(runs: Runs, names: Sequence[str], limit: float, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(11, 0.8 + 1.7 * ceil(len(names) / 5)), layout="constrained")
    grid = figure.subplots(ceil(len(names) / 5), 5, sharex=True, sharey=True, squeeze=False).ravel()
    times = [limit * k / 200 for k in range(201)]
    for axes, name in zip(grid, names, strict=False):
        for solver, own in reversed(list(runs.items())):
            gaps = (own[name].at(time).gap for time in times)
            shown = [
                float("nan") if gap is None else min(max(100 * gap, 1e-3), 100) for gap in gaps
            ]
            width = 2 if solver == "lagdual" else 1
            axes.step(times, shown, color=_COLOURS[solver], label=solver, lw=width)
        axes.set(yscale="log", ylim=(6e-4, 200), xlim=(0, limit))
        axes.set_yticks([1e-3, 0.1, 10], ["solved", "0.1%", "10%"], minor=False)
        axes.set_title(name, fontsize=10)
        axes.spines[["top", "right"]].set_visible(False)
    for axes in grid[len(names) :]:
        axes.set_visible(False)
    handles = grid[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=4, frameon=False)
    figure.supxlabel("seconds")
    figure.supylabel("gap")
    figure.savefig(path, dpi=90, metadata={"Software": None})
