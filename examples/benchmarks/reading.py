"""How long it takes to read an MPS file, beside HiGHS."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from pathlib import Path
from time import process_time

import highspy
from measure import header, row

import lagdual as ld


def reading(options: Namespace) -> None:
    """The CPU time to read each model of miplib/, against that of HiGHS."""
    header("model", "lagdual", "HiGHS", "ratio")
    totals = [0.0, 0.0]
    for path in sorted((options.instances / "miplib").glob("*.mps*"))[
        : 3 if options.quick else None
    ]:
        best = [min(_took(read, path) for _ in range(options.repeats)) for read in READERS]
        totals = [total + seconds for total, seconds in zip(totals, best, strict=True)]
        _row(path.name.partition(".")[0], *best)
    _row("in all", *totals)


def _by_highs(path: Path) -> None:
    highs = highspy.Highs()
    highs.silent()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")


READERS = ld.read, _by_highs


def _took(read: Callable[[Path], object], path: Path) -> float:
    began = process_time()
    read(path)
    return process_time() - began


def _row(name: str, ours: float, theirs: float) -> None:
    row(name, f"{ours:.3f} s", f"{theirs:.3f} s", f"{ours / theirs:.2f}")
