"""Tables on the public production models, against solvers that get the whole model."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict
from functools import partial
from math import ceil
from pathlib import Path

from measure import (
    Outcome,
    Source,
    check,
    header,
    measured,
    number,
    ours,
    percent,
    read,
    row,
    seconds,
)
from optima import BRANCHED, OTHERS, PRODUCTION, SSLP, TKP_EASY, TKP_SMALL
from peers import whole_cp_sat, whole_highs, whole_scip

import lagdual as ld

Outcomes = Mapping[str, Outcome]
_QUICK = ["roster_2"]
_EASY = 60.0
"""Seconds within which HiGHS must solve a model for its time to be compared with ours."""


def _path(options: Namespace, name: str) -> Path:
    return options.instances / (name if "/" in name else f"production/{name}.lp.gz")


def _runs(
    options: Namespace,
    label: str,
    names: Sequence[str],
    run: Callable[[str], Outcome],
    jobs: int = 1,
) -> Outcomes:
    """With ``--keep``, each outcome is saved there, and one that is there already is not run."""

    def outcome(name: str) -> Outcome:
        file = options.keep and options.keep / f"{label}-{Path(name).name}.json"
        if file and file.exists():
            return Outcome(**json.loads(file.read_text()))
        found = run(name)
        if file:
            file.write_text(json.dumps(asdict(found)))
        return found

    with ThreadPoolExecutor(jobs) as threads:
        return dict(zip(names, threads.map(outcome, names), strict=True))


def _peer(
    options: Namespace,
    solver: Callable[[Source, float], Outcome],
    names: Sequence[str],
    limit: float,
) -> Outcomes:
    def run(name: str) -> Outcome:
        return measured(solver, partial(read, _path(options, name)), limit)

    jobs = options.jobs if solver is whole_scip else 1
    return _runs(options, f"{solver.__name__}-{limit:g}", names, run, jobs)


def planning(options: Namespace) -> None:
    """The production models at 40 s, against HiGHS, SCIP and CP-SAT. --picture draws the gaps."""
    names, limit = _QUICK if options.quick else list(PRODUCTION), options.seconds or 40
    runs = {
        "HiGHS": _peer(options, whole_highs, names, options.seconds or _EASY),  # as easy() does
        "SCIP": _peer(options, whole_scip, names, limit),
        "CP-SAT": _peer(options, whole_cp_sat, names, limit),
    }

    def run(name: str) -> Outcome:
        return measured(ours, partial(read, _path(options, name)), time_limit=limit, whole=True)

    runs["lagdual"] = _runs(options, f"lagdual-{limit:g}", names, run)
    titles = ["lagdual", "source", "our bound", "dual's own", "HiGHS's", "HiGHS", "SCIP", "CP-SAT"]
    header("model", *titles, f"HiGHS at {limit / 2:g} s", "never behind")
    for name in names:
        own = runs["lagdual"][name]
        for optimum in PRODUCTION[name]:
            check(own, optimum)
        peers = [runs[s][name].at(limit) for s in ("HiGHS", "SCIP", "CP-SAT")]
        half = runs["HiGHS"][name].at(limit / 2)
        bounds = map(number, (own.bound, own.dual_bound, peers[0].bound))
        verdict = "yes" if _no_worse(own, half) else "**no**"
        cells = map(_brief, (*peers, half))
        row(name, _brief(own), own.source, *bounds, *cells, verdict)
    if options.picture:
        _draw(runs, names, limit, options.picture)


def _brief(outcome: Outcome) -> str:
    if outcome.status in ("optimal", "unsuited"):
        return f"{outcome.seconds:.1f} s" if outcome.status == "optimal" else "n/a"
    return percent(outcome.gap)


def _no_worse(own: Outcome, peer: Outcome) -> bool:
    """In bound and in gap, for a minimisation."""
    if own.status == "optimal" or peer.bound is None:
        return True
    bound = own.bound is not None and own.bound >= peer.bound - 1e-6 * abs(peer.bound)
    return bound and (peer.gap is None or (own.gap is not None and own.gap <= peer.gap))


def _draw(runs: Mapping[str, Outcomes], names: Sequence[str], limit: float, path: Path) -> None:
    from matplotlib.figure import Figure

    colours = {"HiGHS": "#d9730d", "SCIP": "#999999", "CP-SAT": "#3a9a5b", "lagdual": "#1f5fa8"}
    figure = Figure(figsize=(11, 0.8 + 1.7 * ceil(len(names) / 5)), layout="constrained")
    grid = figure.subplots(ceil(len(names) / 5), 5, sharex=True, sharey=True, squeeze=False).ravel()
    times = [limit * k / 200 for k in range(201)]
    for axes, name in zip(grid, names, strict=False):
        for solver, colour in colours.items():
            gaps = (runs[solver][name].at(time).gap for time in times)
            shown = [
                float("nan") if gap is None else min(max(100 * gap, 1e-3), 100) for gap in gaps
            ]
            axes.step(times, shown, color=colour, label=solver, lw=2 if solver == "lagdual" else 1)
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


def easy(options: Namespace) -> None:
    """The models that HiGHS solves in t <= 60 s. Our limit is 2t + 3 s."""
    names = [
        *PRODUCTION,
        *OTHERS,
        *(f"tkp/{name}.lp.gz" for name in TKP_EASY | TKP_SMALL),
        *(f"siplib/sslp_{name}.cor" for name in list(SSLP)[:3]),
    ]
    peers = _peer(options, whole_highs, _QUICK if options.quick else names, _EASY)
    solved = [name for name, peer in peers.items() if peer.status == "optimal"]

    def run(reader: Callable[[Path], ld.Model], name: str) -> Outcome:
        limit = 2 * peers[name].seconds + 3
        return measured(ours, partial(reader, _path(options, name)), time_limit=limit, whole=True)

    given = _runs(options, "easy", solved, partial(run, read))
    with_dec = [name for name in solved if not name.endswith(".cor")]
    found = _runs(options, "easy-found", with_dec, partial(run, ld.read))
    header("model", "HiGHS alone", "lagdual", "source", "without a .dec", "source")
    for name in solved:
        bare = (seconds(found[name]), found[name].source) if name in found else ("-", "-")
        row(_short(name), seconds(peers[name]), seconds(given[name]), given[name].source, *bare)


def branching(options: Namespace) -> None:
    """The decomposition alone for up to 60 s, and the time to verify its tree."""
    header("model", "time", "solution", "nodes", "certificate", "verify --compiled", "verify")
    for name, optimum in list(BRANCHED.items())[: 1 if options.quick else None]:
        source = partial(read, _path(options, name))
        outcome = measured(ours, source, verify=(True, False), time_limit=options.seconds or 60)
        check(outcome, optimum)
        checks = [f"{time:.1f} s" for time in outcome.verify_seconds] or ["-", "-"]
        size = f"{outcome.certificate_bytes / 1000:.0f} kB"
        row(_short(name), seconds(outcome), number(outcome.objective), outcome.nodes, size, *checks)


def hard(options: Namespace) -> None:
    """Longer runs with the default settings, two of them with no .dec."""
    titles = "time", "bound", "solution", "source", "peak MiB", f"HiGHS at {_EASY:g} s"
    header("model", "blocks", *titles)
    cases: list[tuple[str, Callable[[Path], ld.Model], int]] = [
        ("roster_7", ld.read, 60),
        ("pigment_100_1", ld.read, 60),
        ("commit_rts", read, 60),
        ("commit_ca", read, 120),
    ]
    for name, reader, limit in cases[: 1 if options.quick else None]:
        source = partial(reader, _path(options, name))
        outcome = measured(ours, source, time_limit=options.seconds or limit, whole=True)
        check(outcome, PRODUCTION[name][0])
        values = seconds(outcome), number(outcome.bound), number(outcome.objective), outcome.source
        blocks = ".dec" if reader is read else "found"
        peer = _peer(options, whole_highs, [name], options.seconds or _EASY)[name]
        row(name, blocks, *values, round(outcome.mebibytes), _brief(peer))


def classical(options: Namespace) -> None:
    """When --dual classical comes within 1% of the best known solution."""
    limits = {"roster_5": 20, "roster_7": 20, "classes_25_20_300": 20}
    limits |= {} if options.quick else {"pigment_100_1": 40, "roster_12": 120}
    header("model", "within 1% after", "peak MiB")
    for name, limit in limits.items():
        best = PRODUCTION[name][0]

        def near(record: ld.Iteration, best: float = best) -> bool:
            return record.dual_bound is not None and record.dual_bound >= best - 0.01 * abs(best)

        source = partial(read, _path(options, name))
        outcome = measured(ours, source, dual="classical", time_limit=limit, callback=near)
        reached = "never" if outcome.status == "time_limit" else f"{outcome.seconds:.1f} s"
        row(name, reached, round(outcome.mebibytes))


def _short(name: str) -> str:
    return Path(name).name.split(".")[0]
