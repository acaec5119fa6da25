"""Which depots to open before demand is known: one PuLP problem for each scenario."""

from __future__ import annotations

from typing import Any

import pulp

import lagdual as ld

OPENING = {"north": 90, "east": 60, "south": 75}
CAPACITY = 30
SHORTAGE = 40
DELIVERY = {
    "north": {"mill": 1, "port": 4, "town": 3},
    "east": {"mill": 4, "port": 1, "town": 3},
    "south": {"mill": 5, "port": 3, "town": 1},
}
DEMAND = {
    "slump": (0.3, {"mill": 5, "port": 10, "town": 8}),
    "steady": (0.5, {"mill": 15, "port": 14, "town": 12}),
    "boom": (0.2, {"mill": 24, "port": 20, "town": 16}),
}


def scenario(name: str, demand: dict[str, int]) -> Any:
    problem = pulp.LpProblem(name, pulp.LpMinimize)
    variable = getattr(problem, "add_variable", pulp.LpVariable)  # PuLP 4 has only the first
    opened = {d: variable(f"open_{d}", 0, 1, "Integer") for d in OPENING}
    serves = {(d, c): variable(f"serve_{d}_{c}", 0, 1, "Integer") for d in OPENING for c in demand}
    short = {c: variable(f"short_{c}", 0, 1, "Integer") for c in demand}
    problem += (
        pulp.lpSum(OPENING[d] * opened[d] for d in OPENING)
        + pulp.lpSum(DELIVERY[d][c] * demand[c] * x for (d, c), x in serves.items())
        + pulp.lpSum(SHORTAGE * demand[c] * short[c] for c in demand)
    )
    for c in demand:
        problem += pulp.lpSum(serves[d, c] for d in OPENING) + short[c] == 1
    for d in OPENING:
        problem += pulp.lpSum(demand[c] * serves[d, c] for c in demand) <= CAPACITY * opened[d]
    return problem


def depots() -> ld.Model:
    return ld.two_stage(
        [scenario(name, demand) for name, (_, demand) in DEMAND.items()],
        probabilities=[probability for probability, _ in DEMAND.values()],
        first_stage=[f"open_{d}" for d in OPENING],
    )


def main() -> ld.Result:
    result = ld.solve(depots())
    assert result.solution is not None
    print(result.message)
    print("Open:", ", ".join(d for d in OPENING if result.solution[f"open_{d}"]))
    return result


if __name__ == "__main__":
    main()
