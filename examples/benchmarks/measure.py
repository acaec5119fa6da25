"""Time one solve in a fresh process, and print tables."""

from __future__ import annotations

import os
from collections.abc import Callable
from concurrent.futures import wait
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import psutil
from loky import ProcessPoolExecutor

import lagdual as ld

Source = Callable[[], ld.Model]


@dataclass(frozen=True)
class Outcome:
    """Times count from the loaded model, and include starting workers and loading numba."""

    status: str
    seconds: float
    bound: float | None
    objective: float | None
    iterations: int = 0
    block_seconds: float = 0.0
    verify_seconds: float | None = None
    mebibytes: float = 0.0
    """The peak of resident memory, summed over all processes."""

    @property
    def gap(self) -> float | None:
        if self.bound is None or self.objective is None:
            return None
        return abs(self.objective - self.bound) / max(abs(self.objective), 0.01)


def measured(function: Callable[..., Outcome], *arguments: Any, **settings: Any) -> Outcome:
    with ProcessPoolExecutor(1) as executor:
        root, peak = psutil.Process(executor.submit(os.getpid).result()), 0
        future = executor.submit(function, *arguments, **settings)
        while not wait([future], 0.25).done:
            with suppress(psutil.Error):
                family = [root, *root.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
        return replace(future.result(), mebibytes=max(peak, root.memory_info().rss) / 2**20)


def ours(source: Source, verify: bool = False, **settings: Any) -> Outcome:
    defaults: dict[str, Any] = {"backend": "highs", "workers": 2}
    model = source()
    result = ld.solve(model, **(defaults | settings))
    checked = None
    if verify and result.certificate and result.seconds <= 100:
        verification = ld.verify(result.certificate, model, backend="highs", workers=2)
        if not verification.valid:
            raise RuntimeError(f"a certificate was rejected: {verification.reason}")
        checked = verification.seconds
    return Outcome(
        result.status,
        result.seconds,
        result.bound,
        result.objective,
        result.iterations,
        float(result._block_seconds.sum()),
        checked,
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
