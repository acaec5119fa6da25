"""Small random models, and their duals' values by enumeration. Shares no code with lagdual."""

from dataclasses import dataclass
from functools import cache
from itertools import combinations, product

import numpy as np
from scipy.optimize import linprog

import lagdual as ld

SHAPES = ("path", "star", "cycle")


@dataclass
class Table:
    """A block given by its cost at each allowed choice of its shared binaries."""

    names: list
    costs: dict


@dataclass
class Case:
    tables: list
    sense: str
    constant: float

    def model(self):
        """Each block picks one of its allowed choices through a private binary."""
        sign, blocks = (1 if self.sense == "min" else -1), []
        for table in self.tables:
            choices, n = np.array(list(table.costs)), len(table.names)
            matrix = np.block([[np.eye(n), -choices.T], [np.zeros(n), np.ones(len(choices))]])
            sides = [0] * n + [1]
            blocks.append(
                ld.Block(
                    sign * np.append(np.zeros(n), list(table.costs.values())),
                    matrix,
                    row_lower=sides,
                    row_upper=sides,
                    upper=1,
                    integer=True,
                    variables=[*table.names, *(f"pick{k}" for k in range(len(choices)))],
                )
            )
        return ld.Model(blocks, shared=self.names, sense=self.sense, constant=self.constant)

    @property
    def names(self):
        return sorted({name for table in self.tables for name in table.names})

    def to_user(self, cost):
        return (cost if self.sense == "min" else -cost) + self.constant

    def optimum(self):
        best = np.inf
        for values in product((0, 1), repeat=len(self.names)):
            x = dict(zip(self.names, values, strict=True))
            picks = [t.costs.get(tuple(x[name] for name in t.names), np.inf) for t in self.tables]
            best = min(best, sum(picks))
        return self.to_user(best)

    def dual_value(self, k, tree=None, family=None):
        """The LP over all block points in which neighbours agree on products of up to k names.

        ``tree`` lists pairs of blocks; a name that both sides of an edge hold passes through it.
        """
        tree = tree or [(i, i + 1) for i in range(len(self.tables) - 1)]
        shared = {}
        for edge in tree:
            side = {edge[0]}
            for _ in tree:
                side |= {i for e in tree if e != edge and side & set(e) for i in e}
            inside, outside = (
                {n for i, t in enumerate(self.tables) if (i in side) == want for n in t.names}
                for want in (True, False)
            )
            shared[edge] = sorted(inside & outside)
        points = []
        for i, table in enumerate(self.tables):
            extra = sorted({n for e in tree if i in e for n in shared[e]} - set(table.names))
            for (choice, cost), more in product(
                table.costs.items(), product((0, 1), repeat=len(extra))
            ):
                points.append((i, dict(zip(table.names + extra, choice + more, strict=True)), cost))
        rows = [[i == b for i, _, _ in points] for b in range(len(self.tables))]
        for (a, b), names in shared.items():
            for term in (c for size in range(1, k + 1) for c in combinations(names, size)):
                if family is None or len(term) == 1 or any(set(term) <= set(s) for s in family):
                    signs = [(i == a) - (i == b) for i, _, _ in points]
                    rows.append(
                        [
                            s and s * all(p[1][n] for n in term)
                            for s, p in zip(signs, points, strict=True)
                        ]
                    )
        sides = np.arange(len(rows)) < len(self.tables)
        lp = linprog([p[2] for p in points], A_eq=np.array(rows, float), b_eq=1.0 * sides)
        return self.to_user(lp.fun if lp.status == 0 else np.inf)


def random_case(shape, seed, blocks=3, width=3, forbid=0.1):
    random = np.random.default_rng(seed)
    if shape == "star":
        scopes = [[f"x{j}" for j in range(width)]] * blocks
    elif shape == "path":
        groups = [[f"x{i}_{j}" for j in range(width)] for i in range(blocks - 1)]
        scopes = [[n for g in groups[max(i - 1, 0) : i + 1] for n in g] for i in range(blocks)]
    else:
        groups = [[f"x{i}_{j}" for j in range(2)] for i in range(blocks)]
        scopes = [groups[i - 1] + groups[i] for i in range(blocks)]
    tables = []
    for names in scopes:
        choices = list(product((0, 1), repeat=len(names)))
        kept = [c for c in choices if not any(c) or random.random() > forbid]
        costs = random.integers(-20, 20, len(kept)) + (seed % 3 == 0) * random.random(len(kept))
        tables.append(Table(names, dict(zip(kept, costs.tolist(), strict=True))))
    return Case(tables, "max" if seed % 2 else "min", float(random.integers(-50, 50)) + 0.25)


def tree_of(model):
    number = {name: i for i, name in enumerate(model.blocks)}
    return [(number[a], number[b]) for a, b, _ in ld.inspect(model).tree]


@cache
def case_with_gaps(shape, seed):
    """The first case from this seed on whose classical, M-2 and optimal values all differ."""
    for attempt in range(1000 * seed + seed, 1000 * (seed + 1), 2):
        case = random_case(shape, attempt, width=4 if shape == "star" else 3)
        tree = tree_of(case.model())
        values = [case.dual_value(1, tree), case.dual_value(2, tree), case.optimum()]
        if np.abs(np.diff(values)).min() > 0.05:
            return case
    raise AssertionError("no case with gaps")


def on_the_valid_side(bound, optimum, sense, tolerance=1e-6):
    return bound is None or (bound - optimum) * (1 if sense == "min" else -1) <= tolerance
