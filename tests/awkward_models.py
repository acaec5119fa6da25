"""Small models with awkward numbers, each with an optimum that no solver had a part in."""

import sys
import tempfile
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import combinations, permutations, product
from math import inf, isfinite, nextafter, ulp
from pathlib import Path

import lagdual as ld
from exact import Sketch, sketch

TOPS = [10.0**k for k in range(6, 21)] + [2.0**31 - 1, float(sys.maxsize), 99999999999.0]


@dataclass
class Case:
    """A model that minimises, and its least cost: a number, inf or -inf."""

    model: ld.Model
    optimum: float
    intended: float | None = None
    """The optimum but for round-off in the data. The model must not be called infeasible."""
    constant: float = 0.0


def lots(r):
    """Whole lots that only a loose bound limits, which a mixing rule ties together."""
    top, form, trucked = (
        r.choice(TOPS),
        r.choice(["bound", "bound", "row", "both"]),
        r.randint(5, 20),
    )
    blocks, tables, link = [], [], {}
    for b in range(r.randint(2, 3)):
        yields, costs = ([r.randint(low, 14) for _ in range(4)] for low in (2, 3))
        need, p, q, rest = r.randint(20, 60), r.randint(2, 8), r.randint(2, 8), r.randint(-8, 8)
        rows = [(yields, need, inf), ([p, 1, -q, 0], rest, rest), ([0, -1, 0, 1], -inf, 1.5)]
        rows += [([1, 1, 1, r.randint(0, 1)], -inf, top)] * (form != "bound")
        sign, most = r.choice([1, 1, -1]), inf if form == "row" else top
        names = [f"x{b}_{j}" for j in range(4)]
        block = ld.Block(
            [sign * c for c in costs],
            [[sign * a for a in row[0]] for row in rows],
            row_lower=[row[1] for row in rows],
            row_upper=[row[2] for row in rows],
            lower=min(0, sign * most),
            upper=max(0, sign * most),
            integer=[True, True, True, False],
            variables=names,
        )
        blocks.append(block)
        link |= dict.fromkeys(names[:2], sign)
        tables.append(_least_by_load(yields, costs, need, p, q, rest, trucked))
    least = {0: 0}
    for table in tables:
        pairs = [(min(s + t, trucked), c + d) for s, c in least.items() for t, d in table.items()]
        least = dict(sorted(pairs, reverse=True))
    constant = r.choice([0, 0, 0, 1e9, -1e12])
    model = ld.Model(blocks, links=[ld.Link(link, lower=trucked)], constant=constant)
    return Case(model, float(least[trucked]), constant=constant)


def _least_by_load(yields, costs, need, p, q, rest, trucked):
    """A plant's least cost for each load. No point is of use that costs more than a full load."""
    least, x2 = {}, 0
    while costs[2] * x2 < least.get(trucked, inf):
        for x0 in range((rest + q * x2) // p + 1):
            x = x0, rest + q * x2 - p * x0, x2
            x3 = max(Fraction(need - sum(map(int.__mul__, yields, x)), yields[3]), 0)
            if x3 <= x[1] + 1.5:
                cost, load = (
                    sum(map(int.__mul__, costs, x)) + costs[3] * x3,
                    min(x0 + x[1], trucked),
                )
                least[load] = min(cost, least.get(load, inf))
        x2 += 1
    return least


def _loosened(r, tops=TOPS):
    s = sketch(r.choice(["links", "plain", "plain"]), r.random())
    for i in range(3):
        top = r.choice(tops)
        top = top if top < 1e20 else inf
        s.ranges[f"flow{i}"] = r.choice([0, 0, -top]), top
    return s


def _switch(s, i):
    return next(name for name in s.costs[i] if name.startswith("on"))


def loose(r):
    """Loose bounds on continuous variables. They may bind, even for a very small gain."""
    s = _loosened(r)
    for i in range(3):
        flow = f"flow{i}"
        if all(map(isfinite, s.ranges[flow])) and r.random() < 0.4:
            s.costs[i][flow] = r.choice([-1, 1]) * 10.0 ** r.randint(-13, 0)
            s.rows[i] = [(a, low, inf if flow in a else high) for a, low, high in s.rows[i]]
    return Case(s.model(), s.optimum())


def big_m(r):
    s = _loosened(r)
    for i in range(3):
        flow, on, big = f"flow{i}", _switch(s, i), 10.0 ** r.randint(6, 14)
        s.ranges[flow] = 0, s.ranges[flow][1]
        s.costs[i][flow] = r.choice([1, 1, -1]) * abs(s.costs[i][flow])
        switched = {flow: 1, on: -big}, -inf, r.choice([0, 0, 0.5])
        capped = {flow: 1, on: big}, -inf, big + r.randint(8, 20) / 2
        s.rows[i].append(r.choice([switched, switched, capped]))
    return Case(s.model(), s.optimum())


def round_off(r):
    """Sides that are off in their last digits, and fixed values that just miss their rows."""
    s = sketch(r.choice(["links", "plain"]), r.random())
    for i in range(3):
        s.ranges[f"flow{i}"] = 0, 9
    i, value = r.randrange(3), r.randint(10, 40) / 10
    flow, miss = f"flow{i}", r.choice([2 * ulp(value), 1e-12, 1e-9, 1e-8, 2e-7, 4e-7, 8e-7])
    s.ranges[flow] = value, value
    s.rows[i] = [row for row in s.rows[i] if flow not in row[0]]
    intended, way = s.optimum(), r.randrange(4)
    if way == 0:
        s.ranges[flow] = value + miss, value
    elif way == 1:
        s.rows[i].append(({flow: 1}, value + miss, r.choice([inf, value + miss, value])))
    elif way == 2:
        s.ranges[flow] = 0, 9
        s.rows[i] += [({flow: 1}, value + miss, inf), ({flow: -1}, -value, inf)]
    else:
        s.rows = [
            [(a, nextafter(low, inf) if low > -inf else low, high) for a, low, high in rows]
            for rows in s.rows
        ]
    return Case(s.model(), s.optimum(), intended)


@dataclass
class Switched(Sketch):
    conditions: list = field(default_factory=list)
    """Each block's indicator rows: the switch, its value, and a row with one side."""

    def _block_cost(self, i, x):
        rows = self.rows[i] + [row for name, value, row in self.conditions[i] if x[name] == value]
        return Sketch(self.ranges, self.costs, {i: rows})._block_cost(i, x)

    def model(self):
        def linear(a):
            return " ".join(f"{value:+} {name}" for name, value in a.items())

        def lines(label, k, row, condition=""):
            return [
                f"{label}_{k}_{end}: {condition} {linear(row[0])} {sense} {side}"
                for end, sense, side in (("low", ">=", row[1]), ("high", "<=", row[2]))
                if isfinite(side)
            ]

        costs = {name: sum(own.get(name, 0) for own in self.costs) for name in self.ranges}
        text = ["Minimize", linear(costs), "Subject To"]
        for label, rows in (*zip("pqr", self.rows, strict=True), ("link", self.links)):
            text += [line for k, row in enumerate(rows) for line in lines(label, k, row)]
        for label, own in zip("pqr", self.conditions, strict=True):
            for k, (name, value, row) in enumerate(own):
                text += lines(label, f"if{k}", row, f"{name} = {value} ->")
        text += ["Bounds", *(f"{a} <= {name} <= {b}" for name, (a, b) in self.ranges.items())]
        text += ["Generals", *(name for name in self.ranges if "flow" not in name), "End"]
        return ld.decompose(read(text), lambda name: name[0] if name[0] != "l" else None)


def read(lines):
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "model.lp")).write_text("\n".join(lines))
        return ld.read(path)


def indicators(r):
    s = Switched(**vars(_loosened(r)))
    for i in range(3):
        flow, on, own = f"flow{i}", _switch(s, i), []
        if s.ranges[flow][1] >= 1e13:  # then only its cost limits it
            s.ranges[flow], s.costs[i][flow] = (0, s.ranges[flow][1]), abs(s.costs[i][flow])
        elif r.random() < 0.5:
            s.costs[i][flow] = -abs(s.costs[i][flow])
        for _ in range(r.randint(1, 2)):
            a = {flow: r.choice([1, 1, 0.3, 2])} | {r.choice([on, "c"]): r.choice([0, 0.7, -1])}
            side = r.randint(1, 60) / 10
            sides = r.choice([(-inf, side), (-inf, side), (side, inf)])
            own.append((r.choice([on, on, "a"]), r.choice([0, 1, 1]), (a, *sides)))
        s.conditions.append(own)
    case = Case(s.model(), s.optimum())
    # Under a ceiling, a model with no solution is refused.
    return case if case.optimum < case.model._inside.program.ceiling else indicators(r)


def _no_bounds(r, names):
    top = r.choice([inf, inf, r.choice(TOPS)])
    return ["Bounds", *(f"{name} <= {top}" for name in names)]


def jobs(r):
    """Jobs in any order on one machine, whose start times have no bound or a loose one."""
    n, aim = r.randint(3, 4), r.choice(["completion", "tardiness", "late"])
    length, release, due = ([r.randint(1, top) / 10 for _ in range(n)] for top in (60, 50, 150))
    weight = [r.randint(0, 5) for _ in range(n)]
    rows = [f"s{j} >= {release[j]}" for j in range(n)]
    for i, j in combinations(range(n), 2):
        rows += [f"b{i}{j} = 1 -> s{i} - s{j} <= {-length[i]}"]
        rows += [f"b{i}{j} = 0 -> s{j} - s{i} <= {-length[j]}"]
    for j in range(n):
        latest = due[j] + 0.05 - length[j]
        rule = {"completion": f"s{j} - t{j} <= 0", "tardiness": f"s{j} - t{j} <= {latest}"}
        rows.append(rule.get(aim, f"t{j} = 0 -> s{j} <= {latest}"))

    def cost(order):
        end = total = 0
        for j in order:
            end = max(end, release[j]) + length[j]
            over = max(end - due[j] - 0.05, 0)
            total += weight[j] * {"completion": end - length[j], "tardiness": over}.get(
                aim, over > 0
            )
        return total

    text = ["Minimize", " + ".join(f"{w} t{j}" for j, w in enumerate(weight)), "Subject To"]
    text += [f"r{k}: {row}" for k, row in enumerate(rows)]
    text += [*_no_bounds(r, [f"s{j}" for j in range(n)]), "Binaries"]
    text += [f"b{i}{j}" for i, j in combinations(range(n), 2)]
    text += [f"t{j}" for j in range(n) if aim == "late"]
    return Case(read([*text, "End"]), min(map(cost, permutations(range(n)))))


def orders(r):
    """Orders of any size, each of which needs a setup, or else excludes the next day's order."""
    n, by_sets, unit = r.randint(3, 5), r.random() < 0.5, r.choice([1, 1, 0.1, 1000])
    need, price, setup = ([r.randint(1, top) for _ in range(n)] for top in (30, 9, 60))

    def cost(days):
        if not days[0] or (by_sets and any(map(min, days, days[1:]))):
            return inf
        each = (min(price[s] + t - s for s in range(t + 1) if days[s]) for t in range(n))
        fixed = 0 if by_sets else sum(map(int.__mul__, setup, days))
        return unit * sum(map(int.__mul__, need, each)) + fixed

    costs = [f"{price[t]} x{t} + s{t} + {0 if by_sets else setup[t]} y{t}" for t in range(n)]
    text = ["Minimize", " + ".join(costs), "Subject To"]
    for t in range(n):
        text += [f"keep{t}: x{t} - s{t} {f'+ s{t - 1}' * (t > 0)} = {unit * need[t]}"]
        text += [f"shut{t}: y{t} = 0 -> x{t} <= 0"] * (not by_sets)
    text += [*_no_bounds(r, [f"x{t}" for t in range(n)]), "Binaries", *(f"y{t}" for t in range(n))]
    text += ["SOS", *(f"rest{t}: S1 :: x{t}:1 x{t + 1}:2" for t in range(n - 1))] * by_sets
    return Case(read([*text, "End"]), min(map(cost, product([0, 1], repeat=n))))


KINDS = {k.__name__: k for k in (lots, loose, big_m, round_off, indicators, jobs, orders)}
