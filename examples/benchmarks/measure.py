"""Time one solve in a fresh process, and print tables."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import cloudpickle
import psutil

import lagdual as ld

Source = Callable[[], ld.Model]
_OVERRUN = 1.0
"""Seconds by which a run that was stopped may have passed its limit."""


@dataclass(frozen=True)
class Outcome:
    """Times count from the loaded model, and include starting workers and loading numba."""

    status: str
    seconds: float
    bound: float | None
    objective: float | None
    iterations: int = 0
    block_seconds: float = 0.0
    verify_seconds: Sequence[float] = ()
    mebibytes: float = 0.0
    """The peak of resident memory, summed over all processes."""
    source: str | None = None
    dual_bound: float | None = None
    nodes: int = 0
    certificate_bytes: int = 0
    trace: Sequence[Sequence[Any]] = ()
    """Seconds, bound and objective over time, and for lagdual the source and the dual's bound."""
    account: Sequence[Any] = ()

    def at(self, time: float) -> Outcome:
        """What was known by then."""
        if self.seconds <= time + _OVERRUN * (self.status != "optimal"):
            return self
        known = [(None, None), *(entry[1:] for entry in self.trace if entry[0] <= time)]
        bound, objective, source, own = (*known[-1], None, None)[:4]
        return Outcome("time_limit", time, bound, objective, source=source, dual_bound=own)

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.objective is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), 0.01)


def measured(function: Callable[..., Outcome], *arguments: Any, **settings: Any) -> Outcome:
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        root, peak = psutil.Process(executor.submit(os.getpid).result()), 0
        future = executor.submit(_call, cloudpickle.dumps((function, arguments, settings)))
        while not wait([future], 0.25).done:
            with suppress(psutil.Error):
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
        return replace(future.result(), mebibytes=max(peak, root.memory_info().rss) / 2**20)


def _call(sent: bytes) -> Outcome:
    function, arguments, settings = cloudpickle.loads(sent)
    outcome: Outcome = function(*arguments, **settings)
    return outcome


def kept(
    folder: Path | None,
    label: str,
    names: Sequence[str],
    run: Callable[[str], Outcome],
    jobs: int = 1,
) -> dict[str, Outcome]:
    """Each outcome is saved in ``folder`` as it comes, and one that is there is not run again."""

    def outcome(name: str) -> Outcome:
        file = folder and folder / f"{label}-{Path(name).name}.json"
        if file and file.exists():
            return Outcome(**json.loads(file.read_text()))
        found = run(name)
        if file:
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(json.dumps(asdict(found)))
        return found

    with ThreadPoolExecutor(jobs) as threads:
        return dict(zip(names, threads.map(outcome, names), strict=True))


def ours(source: Source, verify: Sequence[bool] = (), **settings: Any) -> Outcome:
    """Without the whole-model solver, unless it is asked for: its work is not the dual's.

    ``verify`` lists the values of ``compiled`` with which to check the certificate.
    """
    defaults: dict[str, Any] = {"backend": "highs", "workers": 2, "whole": False}
    model = source()
    result = ld.solve(model, **(defaults | settings))
    certificate = result.certificate if verify and result.status == "optimal" else None
    checks = [
        ld.verify(certificate, model, backend="highs", workers=2, compiled=compiled)
        for compiled in verify
        if certificate
    ]
    if not all(checks):
        raise RuntimeError(f"a certificate was rejected: {[each.reason for each in checks]}")
    return Outcome(
        result.status,
        result.seconds,
        result.bound,
        result.objective,
        result.iterations,
        float(result._block_seconds.sum()),
        [each.seconds for each in checks],
        source=result.source,
        dual_bound=result.dual_bound,
        nodes=result.nodes,
        certificate_bytes=len(json.dumps(certificate.to_dict())) if certificate else 0,
        trace=[(r.seconds, r.bound, r.objective, r.source, r.dual_bound) for r in result.history],
        account=result.account,
    )


def read(path: Path) -> ld.Model:
    """With the .dec file beside it, if there is one."""
    dec = path.with_name(path.name.removesuffix(".gz")).with_suffix(".dec")
    return ld.read(path, dec=dec if dec.exists() else None)


def check(outcome: Outcome, optimum: float) -> None:
    """The published optimum must lie between the bound and the solution."""
    ends = [value for value in (outcome.bound, outcome.objective) if value is not None]
    slack = 1e-4 * abs(optimum)
    if len(ends) == 2 and not min(ends) - slack <= optimum <= max(ends) + slack:
        raise RuntimeError(f"{outcome} contradicts the published optimum {optimum}")


def header(*titles: str) -> None:
    row(*titles)
    row(*["---"] * len(titles))


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def number(value: float | None) -> str:
    return "-" if value is None else f"{value:.9g}"


def percent(gap: float | None) -> str:
    return "-" if gap is None else f"{100 * gap:.2f}%"


def seconds(outcome: Outcome) -> str:
    """With the gap, unless the run proved its solution optimal."""
    stopped = "" if outcome.status == "optimal" else f", gap {percent(outcome.gap)}"
    return f"{outcome.seconds:.{2 if outcome.seconds < 1 else 1}f} s{stopped}"


def speed_up(peer: Outcome, outcome: Outcome) -> str:
    if outcome.status != "optimal":
        return "-"
    return f"{'' if peer.status == 'optimal' else '≥ '}{peer.seconds / outcome.seconds:.1f}"
