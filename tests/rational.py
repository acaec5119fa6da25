"""Tiny models of every kind that an exact proof meets, and their optima as fractions."""

import random
from fractions import Fraction
from itertools import product
from math import inf

import lagdual as ld

KINDS = ("links", "shared", "star", "twins", "stocks", "graph", "mixed", "equal", "infeasible")


def tiny(kind, seed):
    r = random.Random(f"{kind}{seed}")
    sense, count = r.choice(["min", "max"]), 3
    unit = (1 if sense == "min" else -1) * r.choice([1, 1, 0.1, 1.37])
    common = {"shared": 3, "star": 3, "graph": 3, "mixed": 1}.get(kind, 0)
    blocks, links, shared = [], [], [f"s{k}" for k in range(common)]
    for b in range(count):
        own = random.Random(seed) if kind == "twins" else r
        names = [f"x{b}_{k}" for k in range(2 if common or kind == "stocks" else 3)]
        names += r.sample(shared, 2) if kind == "shared" else shared
        columns = dict.fromkeys(names, (0, 1, True))
        costs = {name: -own.randint(1, 19) for name in names}
        weights = {name: own.randint(2, 9) for name in names}
        rows = [(weights, -inf, sum(weights.values()) // 2)]
        if kind == "graph":
            rows = [(dict.fromkeys(r.sample(names, 2), 1), -inf, 1) for _ in range(6)]
        if kind in ("shared", "star"):
            rows.append(({name: r.choice([-2, -1, 1, 2]) for name in names}, -1, 1))
        if kind == "stocks":
            columns[stock := f"stock{b}"], costs[stock] = (0, r.choice([3, inf]), False), 3
            rows.append(({names[0]: 2, names[1]: 3, stock: -1}, *[r.randint(0, 1)] * 2))
        if kind == "mixed":
            flow, big = f"flow{b}", r.choice([4, 1e3, 1e7])
            columns[flow] = r.choice([(0, 1e15, False), (-inf, inf, False), (0.5, 4, False)])
            costs[flow], costs[names[0]] = -r.randint(1, 9) / 3, r.randint(1, 9)
            rows.append(({flow: 1, names[0]: -big}, -inf, 0.7))
            rows.append(({flow: r.choice([0.3, 3, 7]), names[1]: 1.1}, 0.1, 9.3))
        lower, upper, integer = zip(*columns.values(), strict=True)
        blocks.append(
            ld.Block(
                [unit * costs[name] for name in columns],
                [[a.get(name, 0) for name in columns] for a, _, _ in rows],
                row_lower=[row[1] for row in rows],
                row_upper=[row[2] for row in rows],
                lower=lower,
                upper=upper,
                integer=integer,
                variables=list(columns),
            )
        )
    for k in range(0 if kind in ("shared", "star", "graph") else 2):
        row = {f"x{b}_{k}": 1 if kind == "twins" else r.randint(2, 5) for b in range(count)}
        links.append(ld.Link(row, upper=sum(row.values()) // 2))
    if kind == "equal":
        links.append(ld.Link({"x0_2": 2, "x1_2": -2}, 0, 0))
    if kind == "infeasible":
        links.append(ld.Link({f"x{b}_{r.randint(0, 2)}": 2 for b in range(count)}, 3, 3))
    held = [name for name in shared if sum(name in b.variables for b in blocks) > 1]
    return ld.Model(blocks, shared=held, links=links, sense=sense, constant=r.choice([0, 0.3, -7]))


def typed(value):
    """The decimal that a float is written as."""
    if abs(value) == inf:
        return float(value)
    return int(value) if float(value).is_integer() else Fraction(repr(float(value)))


def least_cost(program):
    """By trying all whole values, and eliminating the continuous variables one by one."""
    p, sides = program.problem, []
    for row, lower, upper in zip(p.matrix.toarray(), p.row_lower, p.row_upper, strict=True):
        entries = {j: typed(a) for j, a in enumerate(row) if a}
        sides += [(entries, typed(upper)), ({j: -a for j, a in entries.items()}, -typed(lower))]
    whole = [j for j in range(p.width) if p.integer[j]]
    sides.append(({j: typed(c) for j, c in enumerate(program.cost)} | {"cost": -1}, 0))
    best = inf
    for off in product(*([False, True] for _ in p.semi)):
        ranges = [(typed(low), typed(high)) for low, high in zip(p.lower, p.upper, strict=True)]
        for (j, span), zero in zip(p.semi.items(), off, strict=True):
            ranges[j] = (0, 0) if zero else tuple(map(typed, span))
        left = [side for side in sides if side[1] < inf]
        for j in set(range(p.width)) - set(whole):
            ends = [({j: 1}, ranges[j][1]), ({j: -1}, -ranges[j][0])]
            left = _without(j, left + [end for end in ends if end[1] < inf])
        floors = [side for side in left if "cost" in side[0]]
        left = [side for side in left if "cost" not in side[0]]
        values = (range(-(-ranges[j][0] // 1), ranges[j][1] // 1 + 1) for j in whole)
        for x in (dict(zip(whole, point, strict=True), cost=0) for point in product(*values)):
            if all(_at(a, x) <= limit for a, limit in left):
                costs = (Fraction(_at(a, x) - limit) / -a["cost"] for a, limit in floors)
                best = min(best, max(costs, default=-inf))
    return best


def _at(entries, x):
    return sum(a for j, a in entries.items() if x.get(j) == 1) + sum(
        a * x[j] for j, a in entries.items() if x.get(j, 0) not in (0, 1)
    )


def _without(j, sides):
    """Fourier and Motzkin's elimination."""
    kept = [side for side in sides if not side[0].get(j)]
    above, below = ([s for s in sides if s[0].get(j, 0) * sign > 0] for sign in (1, -1))
    for (a, p), (b, q) in product(above, below):
        entries = {k: a.get(k, 0) * -b[j] + b.get(k, 0) * a[j] for k in a.keys() | b.keys()}
        kept.append(({k: v for k, v in entries.items() if v}, p * -b[j] + q * a[j]))
    return kept
