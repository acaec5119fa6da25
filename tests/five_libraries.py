"""One random model, built in five libraries and written by each, against its exact optimum.

    python tests/five_libraries.py FIRST LAST

tries the seeds from FIRST up to LAST, and prints each answer that is false or missing.
"""

import random
import sys
import tempfile
import warnings
from fractions import Fraction
from itertools import product
from math import inf, isfinite
from pathlib import Path

import numpy as np

import lagdual as ld
from lagdual.certificate.canonical import Canonical
from lagdual.intake import take_program
from library_models import LIBRARIES, InLinopy, InPulp, Plan

WHOLE, FLOWS = 6, 2
"""So many integers come first. No row holds two of the continuous variables that follow."""
EXTRAS = ("indicators", "sets", "semi")


def random_plan(seed):
    """Most have a solution. Every other one has one of the ``EXTRAS``."""
    r, width = random.Random(seed), WHOLE + FLOWS
    extra = EXTRAS[seed // 2 % 3] if seed % 2 else None
    spans = [(0, 1), (0, 1), (0, 2), (-1, 1), (-3, -1), (1, 3), (2, 2), (-2, 0)]
    spans = [(0, 1), *(r.choice(spans) for _ in range(WHOLE - 1)), (0, 9), (-4, 5)]
    if extra == "sets":
        spans[1:4] = [r.choice([(0, 1), (0, 2), (-1, 1)]) for _ in range(3)]
    if extra == "semi":
        spans[WHOLE] = (r.choice([1, 2.5]), 9)
    planted = np.array([r.randint(int(np.ceil(low)), high) for low, high in spans], dtype=float)
    lower, upper = np.array(spans, dtype=float).T.copy()

    def terms(columns):
        a = np.zeros(width)
        a[columns] = [r.choice([-3, -2, -1, 0.5, 1, 2, 4.25]) for _ in columns]
        return a

    rows = []
    for k in range(r.randint(3, 5)):
        a = terms([*r.sample(range(WHOLE), r.randint(2, 4)), *[WHOLE + k] * (k < FLOWS)])
        at, room = a @ planted + (r.random() < 0.05), r.randint(1, 3)
        sides = r.choice([(-inf, at + room), (at - room, inf), (at - 1, at + room), (at, at)])
        scale = r.choice([1, 1, 1, 2**-6, 1000])
        rows.append((scale * a, scale * sides[0], scale * sides[1]))
    if r.random() < 0.3:  # a big-M row
        a = np.zeros(width)
        a[[WHOLE, 0]] = 1, -(10.0 ** r.randint(2, 6))
        rows.append((a, -inf, 0))
    for j in range(4 if extra == "sets" else 1, width):
        if r.random() < 0.3 and (extra != "semi" or j != WHOLE):
            # A row holds the range, and the bounds are what modellers write for "none".
            rows.append((np.eye(width)[j], lower[j], upper[j]))
            wide = r.choice([1e6, 1e9, 1e10, 1e15, 1e20, 1e30, inf])
            lower[j], upper[j] = r.choice([-wide, min(lower[j], 0)]), wide
    cost = np.array([r.choice([0, *range(-9, 10)]) / r.choice([1, 1, 4]) for _ in range(width)])
    matrix, *sides = map(np.array, zip(*rows, strict=True))
    integer, sense = np.arange(width) < WHOLE, r.choice(["min", "max"])
    plan = Plan(cost, matrix, *sides, lower, upper, integer, sense, r.choice([0.0, 7.5, -120.0]))
    if extra == "indicators":
        for value in r.choice([[0], [1], [0, 1]]):
            a = terms([*r.sample(range(1, WHOLE), 2), WHOLE + value])
            plan.indicators.append((0, value, a, float(a @ planted - r.randint(-1, 1))))
    plan.sets = [(r.choice([1, 2]), r.sample([1, 2, 3], 3))] * (extra == "sets")
    plan.semi = [WHOLE] * (extra == "semi")
    return plan, spans[:WHOLE]


def exact_optimum(plan, spans):
    """By trying all integers, in rational arithmetic. None if there is no solution."""
    sign = 1 if plan.sense == "min" else -1
    rows = [(a, low, high, None) for _, a, low, high in plan.rows()]
    rows += [(a, -inf, high, (j, value)) for j, value, a, high in plan.indicators]
    rows = [([*map(_exact, a)], _exact(low), _exact(high), when) for a, low, high, when in rows]
    cost = [sign * _exact(c) for c in plan.cost]
    points = product(*(range(low, high + 1) for low, high in spans))
    least = min(_least_cost(plan, rows, cost, x) for x in points)
    return None if least == inf else float(sign * least) + plan.constant


def _exact(value):
    return Fraction(float(value)) if isfinite(value) else float(value)


def _least_cost(plan, rows, cost, x):
    for kind, members in plan.sets:
        used = [k for k, j in enumerate(members) if x[j]]
        if used and used[-1] - used[0] >= kind:
            return inf
    ranges = dict.fromkeys(range(WHOLE, WHOLE + FLOWS), (-inf, inf))
    for a, low, high, when in rows:
        if when and x[when[0]] != when[1]:
            continue
        at = sum(c * v for c, v in zip(a, x, strict=False) if c)
        if (j := next((j for j in ranges if a[j]), None)) is not None:
            least, most = sorted([(low - at) / a[j], (high - at) / a[j]])
            ranges[j] = max(ranges[j][0], least), min(ranges[j][1], most)
        elif not low <= at <= high:
            return inf
    total = sum(c * v for c, v in zip(cost, x, strict=False))
    for j, (low, high) in ranges.items():
        ends = max(low, _exact(plan.lower[j])), min(high, _exact(plan.upper[j]))
        values = [*ends] * (ends[0] <= ends[1]) + [0] * (j in plan.semi and low <= 0 <= high)
        total += min((cost[j] * value for value in values), default=inf)
    return total


def forms(build, plan, folder):
    """The model as the library holds it and as it writes it, and the constant that each lacks."""
    built = build(plan)
    yield "model", lambda: built.model, built.constant, built
    for suffix in ("lp", "mps"):
        # These writers leave out of an MPS file what it has no standard section for.
        if suffix == "mps" and build in (InPulp, InLinopy) and (plan.sets or plan.indicators):
            continue
        lost = built.write(path := folder / f"{build.__name__}.{suffix}")
        yield suffix, lambda path=path: ld.read(path), lost, None


def faults(seed, folder, libraries=LIBRARIES):
    """What went wrong with this seed's model, in words."""
    plan, spans = random_plan(seed)
    right, answers = exact_optimum(plan, spans), {}
    for build in libraries:
        if any(getattr(plan, extra) and extra not in build.has for extra in EXTRAS):
            continue
        for form, make, lost, built in forms(build, plan, folder):
            try:
                model = make()
                key = Canonical(take_program(model)).fingerprint
                if built or key not in answers:
                    answers[key] = ld.solve(model, workers=1, compiled=False, backend="highs")
                fault = _fault(answers[key], None if right is None else right - lost)
                if built and right is not None and not fault:
                    fault = _fault_in_values(answers[key], built, plan, right)
            except ld.LagdualError as error:
                fault = repr(error)
            if fault:
                yield f"seed {seed}, {build.__name__}'s {form}: {fault}"


def _fault(result, right):
    if right is None:
        return None if result.status == "infeasible" else f"{result.status}, but it is infeasible"
    if result.status != "optimal":
        return f"{result.status}, but the optimum is {right}"
    room, sign = 1e-4 * (1 + abs(right)), 1 if result.sense == "min" else -1
    if abs(result.objective - right) > room or sign * (result.bound - right) > room / 100:
        return f"objective {result.objective} and bound {result.bound}, but the optimum is {right}"
    return None


def _fault_in_values(result, built, plan, right):
    result.write_back()
    x = built.values()
    x = np.where(np.isnan(x), np.clip(0, plan.lower, plan.upper), x)  # what nothing uses
    if not plan.holds(x, slack=1e-3) or abs(plan.cost @ x + plan.constant - right) > 1e-2:
        return f"the values written back are {x}"
    return None


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    found = 0
    with tempfile.TemporaryDirectory() as scratch:
        for number in range(int(sys.argv[1]), int(sys.argv[2])):
            for line in faults(number, Path(scratch)):
                found += 1
                print(line, flush=True)
    print(f"{found} faults")
    sys.exit(found > 0)
