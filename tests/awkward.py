"""Seeded models with awkward numbers, run in random ways and held to their exact optima.

    python tests/awkward.py FIRST_SEED COUNT [KIND]

prints each failure with its seed, and then the totals. It exits with 0 if nothing was false. A seed
fixes the model and the settings, but the heuristics go by the clock, so a run may still vary.
"""

import random
import sys
import warnings
from collections import Counter
from importlib.util import find_spec
from math import inf, isfinite, ulp
from time import process_time

import lagdual as ld
from awkward_models import KINDS

BACKENDS = ["highs", "highs", "gurobi" if find_spec("gurobipy") else "highs"]


def _settings(r):
    chosen = {"backend": r.choice(BACKENDS), "compiled": r.random() < 0.3, "max_iterations": 30}
    if r.random() < 0.5:
        return chosen | {"whole": r.random() < 0.3, "gap": r.choice([1e-6, 1e-6, 0.1, 0])}
    return chosen | {
        "dual": r.choice(["auto", "classical", "m2"]),
        "method": r.choice(["auto", "proximal", "simplex", "level"]),
        "plain": r.random() < 0.4,
        "branch": r.random() < 0.4,
        "whole": False,
        "gap": r.choice([1e-6, 0.2]),
        "max_iterations": r.choice([2, 5, 15]),
    }


def failures(seed, kind=None, figures=None):
    """Yields what is wrong with this seed's runs, each as a kind of failure and its details."""
    r, figures = random.Random(seed), Counter() if figures is None else figures
    kind = kind or list(KINDS)[seed % len(KINDS)]
    case, resume = KINDS[kind](r), None
    for _ in range(r.choice([1, 1, 2])):
        settings, checker = _settings(r), r.choice(BACKENDS)
        result = ld.solve(case.model, workers=1, time_limit=10, resume=resume, **settings)
        if result.status == "interrupted":
            raise KeyboardInterrupt
        figures.update(["runs", f"{kind}: {result.status}"])
        said = f"{kind} {result.status} {result.bound} {result.objective}, right {case.optimum}"
        said += f"; {settings}{' resumed' * bool(resume)}"
        yield from ((failure, said) for failure in _false(case, result, settings["gap"]))
        if (resume := result.certificate) is not None:
            check = ld.verify(resume, case.model, backend=checker, workers=1)
            if not check.valid:
                yield "own certificate rejected", f"{said}; {checker}: {check.reason}"
                return


def _false(case, result, gap):
    best = case.optimum
    slack = 1e-6 * (4 + abs(best)) + 2 * ulp(case.constant) if isfinite(best) else 0
    bounds = [step.bound for step in (*result.history, result) if step.bound is not None]
    if max(bounds, default=-inf) - case.constant > best + slack:
        yield "false bound"
    best = best if case.intended is None else case.intended
    if (result.status == "infeasible" and best < inf) or (
        result.status == "unbounded" and best > -inf
    ):
        yield "false status"
    if result.objective is not None and case.intended is None:
        cost = result.objective - case.constant
        if cost < best - (1e-4 * (4 + abs(cost)) + 2 * ulp(case.constant)):
            yield "false solution"
    if result.status == "optimal":
        allowed = gap * abs(result.objective) + 1e-5 * (4 + abs(result.objective - case.constant))
        if not result.objective - case.constant <= best + allowed + 2 * ulp(case.constant):
            yield "false status"


def main(first, count, kind=None):
    warnings.simplefilter("ignore")
    figures, wrong = Counter(), Counter()
    for seed in range(int(first), int(first) + int(count)):
        try:
            found = list(failures(seed, kind, figures))
        except Exception as error:
            found = [("error", repr(error))]
        for failure, details in found:
            wrong[failure] += 1
            print(f"seed {seed}: {failure}: {details}", flush=True)
    print(
        f"{count} models in {process_time():.0f} s of this process's CPU; failures: {dict(wrong)}"
    )
    print(dict(sorted(figures.items())))
    return int(bool(wrong))


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if len(sys.argv) in (3, 4) else __doc__)
