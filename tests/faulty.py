"""A model whose blocks misbehave on cue, and a script that solves it in worker processes.

Usage: faulty.py FOLDER FAULT [SECONDS]. Files in FOLDER carry the cues and the evidence.
"""

import json
import os
import signal
import sys
import time
from concurrent.futures import wait
from pathlib import Path

import lagdual as ld
from lagdual.demo import schedule
from lagdual.workers import crew, pool


def model():
    return schedule(weeks=6, seed=1)


def misbehave(folder, fault, parent):
    def solver(prices):
        if os.getpid() == parent:
            return
        (folder / f"worker-{os.getpid()}").touch()
        again = (folder / "struck").exists()
        (folder / "struck").touch()
        if fault == "die always" or (fault == "die once" and not again):
            os.kill(os.getpid(), signal.SIGKILL)
        if fault == "hang always" or (fault == "hang once" and not again):
            time.sleep(600)

    return ld.BlockSolver(solver, exact=False)


def main(folder, fault, seconds="inf"):
    folder = Path(folder)
    # Hand over to the workers at once, however slowly they start.
    crew._WORTH_PROCESSES = 0
    hand_over = crew.Crew.hand_over
    crew.Crew.hand_over = lambda self: wait([w.started for w in self._starting]) and hand_over(self)
    if fault == "hang once":
        pool.FIRST_LIMIT, pool.HANG_GRACE = 1.0, 3.0
    faulty = model().with_solvers({"week 3": misbehave(folder, fault, os.getpid())})
    try:
        result = ld.solve(
            faulty,
            workers=2,
            compiled=False,
            whole=False,
            certificate=folder / "proof.json",
            time_limit=float(seconds),
        )
        error = None
    except ld.SolverError as failure:
        result, error = failure.result, str(failure)
    print(json.dumps(result.to_dict() | {"error": error, "signal": result.signal}))


if __name__ == "__main__":
    main(*sys.argv[1:])
