"""CP-SAT in a process of its own, since the HiGHS inside OR-Tools clashes with highspy's.

It is run as a script, and imports nothing of ours. It reads pickled tasks from standard input, and
writes ``(kind, value)`` pairs to standard output, the last of each task being its ``"end"``.
"""

from __future__ import annotations

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from queue import SimpleQueue
from typing import Any

import numpy as np

Say = Callable[[str, Any], None]


def _solve(task: dict[str, Any], say: Say, solvers: list[Any]) -> None:
    from ortools.sat.python import cp_model

    model, solver = cp_model.CpModel(), cp_model.CpSolver()
    x = [model.new_int_var(low, high, "") for low, high in task["box"].T.tolist()]
    starts, columns, values = (task[key].tolist() for key in ("starts", "columns", "values"))
    for first, end, (low, high) in zip(starts, starts[1:], task["sides"].T.tolist(), strict=False):
        row = cp_model.LinearExpr.weighted_sum(
            [x[j] for j in columns[first:end]], values[first:end]
        )
        model.add_linear_constraint(row, low, high)
    model.minimize(cp_model.LinearExpr.weighted_sum(x, task["cost"].tolist()))
    for variable, value in zip(x, task["hint"].tolist(), strict=False):
        model.add_hint(variable, value)
    for name, value in task["parameters"].items():
        setattr(solver.parameters, name, value)

    class Reporter(cp_model.CpSolverSolutionCallback):
        def on_solution_callback(self) -> None:
            say("solution", np.array(list(self.response_proto.solution), dtype=float))

    # The response's own bound is 0 where there is none, so only these count before the end.
    solver.best_bound_callback = lambda bound: say("bound", bound)
    solvers[:] = [solver]
    status = solver.solve(model, Reporter())
    if status in (cp_model.OPTIMAL, cp_model.FEASIBLE):
        say("solution", np.array(list(solver.response_proto.solution), dtype=float))
        say("bound", solver.best_objective_bound)
    say("end", (solver.status_name(status), solver.response_proto.deterministic_time))


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    answers, lock = os.fdopen(os.dup(1), "wb"), threading.Lock()
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    tasks: SimpleQueue[dict[str, Any]] = SimpleQueue()
    solvers: list[Any] = []

    def say(kind: str, value: Any) -> None:
        with lock:
            pickle.dump((kind, value), answers)
            answers.flush()

    def listen() -> None:
        """None in place of a task stops the solve. Once the parent has gone, so does this."""
        try:
            while True:
                if task := pickle.load(sys.stdin.buffer):
                    tasks.put(task)
                elif solvers:
                    solvers[0].stop_search()
        finally:
            os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        task = tasks.get()
        try:
            _solve(task, say, solvers)
        except Exception as error:
            say("end", (f"{type(error).__name__}: {error}", 0.0))


if __name__ == "__main__":
    main()
