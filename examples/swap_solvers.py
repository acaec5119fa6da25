"""One model on any solver, with its bound checked on another.

    python swap_solvers.py                          # LAGDUAL_BACKEND, or else the best installed
    python swap_solvers.py highs gurobi pulp:HiGHS  # each of these

swap_solvers.yml runs a project on HiGHS in CI, while production picks Gurobi.
"""

from __future__ import annotations

import sys
from collections.abc import Sequence

from two_stage import depots

import lagdual as ld


def main(backends: Sequence[str | None]) -> list[tuple[float | None, bool]]:
    model, outcomes = depots(), []
    for backend in backends:
        result = ld.solve(model, backend=backend)
        assert result.certificate is not None
        valid = ld.verify(result.certificate, model, backend="highs").valid
        print(f"{result.backend}: {result.message} Verified on HiGHS: {valid}.")
        outcomes.append((result.objective, valid))
    return outcomes


if __name__ == "__main__":
    try:
        main(sys.argv[1:] or [None])
    except ld.InputError as error:
        sys.exit(f"error: {error}")
