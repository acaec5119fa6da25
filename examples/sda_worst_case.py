"""The paper's bad instance for SDA: its iterations grow exponentially with n, and V's do not."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

import lagdual as ld


def opposed(n: int) -> ld.Model:
    """Two blocks want opposite things of n free binaries, so that every choice costs 0."""
    blocks = [ld.Block(np.full(n, cost), upper=1, integer=True) for cost in (-1, 1)]
    return ld.Model(blocks, shared=blocks[0].variables)


def main(sizes: Iterable[int] = range(2, 9)) -> dict[int, tuple[int, int]]:
    print(" n   SDA     V  (iterations)")
    counts = {}
    for n in sizes:
        sda, v = (ld.solve(opposed(n), dual=dual, plain=True) for dual in (ld.SDA(), ld.Vertex()))
        assert sda.status == v.status == "optimal"
        counts[n] = sda.iterations, v.iterations
        print(f"{n:2} {sda.iterations:5} {v.iterations:5}")
    return counts


if __name__ == "__main__":
    main()
