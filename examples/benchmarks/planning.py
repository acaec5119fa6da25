"""Tables on the public production models, against solvers that get the whole model."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path

from measure import (
    Outcome,
    check,
    header,
    kept,
    measured,
    number,
    ours,
    read,
    row,
    seconds,
)
from optima import BRANCHED, OTHERS, PRODUCTION, SSLP, TKP_EASY, TKP_SMALL
from peers import whole_highs

import lagdual as ld

Outcomes = Mapping[str, Outcome]
_QUICK = ["roster_2"]
_EASY = 60.0
"""Seconds within which HiGHS must solve a model for its time to be compared with ours."""


def _path(options: Namespace, name: str) -> Path:
    return options.instances / (name if "/" in name else f"production/{name}.lp.gz")


def _highs(options: Namespace, names: Sequence[str], limit: float) -> Outcomes:
    def run(name: str) -> Outcome:
        return measured(whole_highs, partial(read, _path(options, name)), limit)

    return kept(options.keep, f"HiGHS-{limit:g}", names, run)


def easy(options: Namespace) -> None:
    """The models that HiGHS solves in t <= 60 s. Our limit is 2t + 3 s."""
    names = [
        *PRODUCTION,
        *OTHERS,
        *(f"tkp/{name}.lp.gz" for name in TKP_EASY | TKP_SMALL),
        *(f"siplib/sslp_{name}.cor" for name in list(SSLP)[:3]),
    ]
    peers = _highs(options, _QUICK if options.quick else names, _EASY)
    solved = [name for name, peer in peers.items() if peer.status == "optimal"]

    def run(reader: Callable[[Path], ld.Model], name: str) -> Outcome:
        limit = 2 * peers[name].seconds + 3
        return measured(ours, partial(reader, _path(options, name)), time_limit=limit, whole=True)

    given = kept(options.keep, "easy", solved, partial(run, read))
    with_dec = [name for name in solved if not name.endswith(".cor")]
    found = kept(options.keep, "easy-found", with_dec, partial(run, ld.read))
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
        peer = _highs(options, [name], options.seconds or _EASY)[name]
        row(name, blocks, *values, round(outcome.mebibytes), seconds(peer))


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
