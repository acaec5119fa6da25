"""Tables on how lagdual scales: with workers, with blocks, and in finding structure."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from functools import partial
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from measure import Outcome, Source, header, measured, ours, read, row, seconds
from public import sslp_source, tkp_path
from scipy.sparse import csr_array
from stab import stab

import lagdual as ld
from lagdual.demo import schedule
from lagdual.model.model import model_of
from lagdual.structure.find import with_found_blocks


def _on_dask(source: Source, **settings: Any) -> Outcome:
    from distributed import LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "threads_per_worker": 1,
        "silence_logs": 40,
    }
    with LocalCluster(n_workers=2, **local) as cluster:
        return measured(ours, source, scheduler=cluster.scheduler_address, **settings)


def workers(options: Namespace) -> None:
    """One worker, two, and two on Dask, all on HiGHS blocks."""
    header(
        "instance",
        "1 worker",
        "2 workers",
        "speed-up",
        "2 on Dask",
        "Dask / local",
        "outside blocks",
    )
    tkp, sslp = ("U8", "5_25_50") if options.quick else ("I24", "10_50_500")
    for name, source in (
        (tkp, partial(read, tkp_path(options, tkp))),
        (f"sslp_{sslp}", sslp_source(options, sslp)),
    ):
        turns = [
            [measured(ours, source, workers=n, compiled=False) for n in (1, 2)]
            + [_on_dask(source, compiled=False)]
            for _ in range(1 if options.quick else options.repeats)
        ]
        one, two, dask = (min(runs, key=lambda o: o.seconds) for runs in zip(*turns, strict=True))
        ratios = (
            f"{one.seconds / two.seconds:.2f}",
            seconds(dask),
            f"{dask.seconds / two.seconds:.2f}",
        )
        row(name, seconds(one), seconds(two), *ratios, f"{1 - one.block_seconds / one.seconds:.0%}")


def blocks(options: Namespace) -> None:
    """Ten times the blocks, for six iterations of the classical dual on HiGHS blocks."""
    header("shape", "blocks", "seconds an iteration", "growth", "peak MiB", "growth")
    few = 5 if options.quick else 100
    for shape, make in (
        ("path", partial(schedule, seed=0)),
        ("star", partial(stab, "star", 0, nodes=24)),
    ):
        sizes = few, 10 * few
        runs = [
            measured(
                ours,
                partial(make, n),
                dual="classical",
                plain=True,
                compiled=False,
                max_iterations=6,
            )
            for n in sizes
        ]
        for n, run in zip(sizes, runs, strict=True):
            each, first = run.seconds / run.iterations, runs[0].seconds / runs[0].iterations
            row(
                shape,
                n,
                f"{each:.2f}",
                f"{each / first:.1f}",
                round(run.mebibytes),
                f"{run.mebibytes / runs[0].mebibytes:.1f}",
            )


def _shuffled(path: Path, copies: int) -> ld.Model:
    """The schedule several times in a row, each overlapping the last, as one shuffled block."""
    program = read(path)._inside.program
    p, random = program.problem, np.random.default_rng(0)
    entries, stride = p.matrix.tocoo(), p.width - 10 * (copies > 1)
    height, width = copies * p.height, (copies - 1) * stride + p.width
    rows, columns = random.permutation(height), random.permutation(width)
    shift = np.repeat(np.arange(copies), entries.nnz)
    at = (
        rows[np.tile(entries.row, copies) + shift * p.height],
        columns[np.tile(entries.col, copies) + shift * stride],
    )
    cost, capacity = np.empty(width), np.empty(height)
    cost[columns], capacity[rows] = (
        -program.cost[np.arange(width) % stride],
        np.tile(p.row_upper, copies),
    )
    matrix = csr_array((np.tile(entries.data, copies), at), shape=(height, width))
    return ld.Model(
        [ld.Block(cost, matrix, row_upper=capacity, upper=1, integer=True)], sense="max"
    )


def _find(path: Path, copies: int) -> tuple[ld.Model, float]:
    program, began = _shuffled(path, copies)._inside.program, monotonic()
    return model_of(with_found_blocks(program)), monotonic() - began


def _find_and_solve(path: Path, **settings: Any) -> Outcome:
    model, finding = _find(path, 1)
    outcome = ours(lambda: model, **settings)
    return replace(outcome, seconds=outcome.seconds + finding)


def structure(options: Namespace) -> None:
    """Rows and columns shuffled and renamed, with no .dec, against the .dec."""
    header(
        "instance", "finding", "ten times as long", "block solver", "with .dec", "found and solved"
    )
    for name in ["U8"] if options.quick else ["I12", "I24"]:
        path = tkp_path(options, name)
        finding = [f"{_find(path, copies)[1]:.2f} s" for copies in (1, 10)]
        for solver, compiled in (("HiGHS", False), ("compiled", True)):
            given = measured(ours, partial(read, path), compiled=compiled)
            row(
                name,
                *finding,
                solver,
                seconds(given),
                seconds(measured(_find_and_solve, path, compiled=compiled)),
            )
