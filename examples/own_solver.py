"""Assign jobs to machines, solving each machine's knapsack by one's own dynamic program."""

from __future__ import annotations

from functools import partial

import numpy as np

import lagdual as ld


def knapsack(hours: dict[str, int], capacity: int, profits: dict[str, float]) -> dict[str, float]:
    """The most profitable jobs that fit. lagdual passes ``profits``, changed by its prices."""
    best: list[tuple[float, tuple[str, ...]]] = [(0.0, ())] * (capacity + 1)
    for job, needed in hours.items():
        for room in range(capacity, needed - 1, -1):
            value, jobs = best[room - needed]
            best[room] = max(best[room], (value + profits[job], (*jobs, job)))
    return dict.fromkeys(best[capacity][1], 1.0)


def assignment(own_solver: bool, machines: int = 4, jobs: int = 16, capacity: int = 30) -> ld.Model:
    random, blocks = np.random.default_rng(0), []
    for m in range(machines):
        hours = {f"job{j}_on{m}": int(random.integers(5, 16)) for j in range(jobs)}
        solver = ld.BlockSolver(partial(knapsack, hours, capacity), exact=True)
        blocks.append(
            ld.Block(
                random.integers(10, 50, jobs),
                [list(hours.values())],
                row_upper=capacity,
                upper=1,
                integer=True,
                variables=list(hours),
                name=f"machine {m}",
                solver=solver if own_solver else None,
            )
        )
    once = [ld.Link({f"job{j}_on{m}": 1 for m in range(machines)}, upper=1) for j in range(jobs)]
    return ld.Model(blocks, links=once, sense="max")


def main() -> ld.Result:
    model = assignment(own_solver=True)
    result = ld.solve(model)
    assert result.certificate is not None
    print(result.message)
    print(ld.verify(result.certificate, model))  # on a MIP solver, so it checks `knapsack` too
    return result


if __name__ == "__main__":
    main()
