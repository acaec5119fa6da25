"""A paint plant's schedule as a PuLP problem.

Three lines make orders in four colours. A line keeps its colour over the weekend, and changing
it costs hours, most of all from dark to light. An order is made between its release and a week
after its due date, or else bought in. Weeks share only binaries: the colour each line ends on,
and which orders are finished. That is what lets the M dual close the gap.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import pulp
from orders import COLOURS, Order

LINES = {
    "line1": ("white", "yellow"),
    "line2": ("yellow", "red", "black"),
    "line3": ("white", "red", "black"),
}
WEEK_HOURS = 40
SET_UP_HOURS = 1
CLEANING_COST = 20
"""For an hour of changeover."""
HOLDING_COST = 2
"""For an hour's output that waits a week."""


def changeover_hours(before: str, after: str) -> int:
    lighter_by = COLOURS.index(before) - COLOURS.index(after)
    return 3 + 2 * max(lighter_by, 0)


def week_of(constraint: str) -> str:
    """Each constraint's name starts with its week, which is its block."""
    return constraint.partition("_")[0]


@dataclass(frozen=True)
class Slot:
    line: str
    week: int
    start: int
    hours: int
    order: Order | None
    """None for a changeover."""


class Plant:
    def __init__(self, orders: Sequence[Order]) -> None:
        self.orders = orders
        self.weeks = range(1, max(order.due_week for order in orders) + 1)
        self.problem = pulp.LpProblem("plant", pulp.LpMinimize)
        self._costs: list[Any] = []
        self._count = 0
        self._make: dict[tuple[int, str, int], Any] = {}
        self._change: dict[tuple[str, int, str, str], Any] = {}
        self._starts_on = {
            (line, week, colour): self._variable(f"on_{line}_{week}_{colour}")
            for line, colours in LINES.items()
            for week in [*self.weeks, self.weeks.stop]
            for colour in colours
        }
        for k, order in enumerate(orders):
            self._add_order(k, order)
        for week in self.weeks:
            for line in LINES:
                self._add_line(line, week)
        self.problem += pulp.lpSum(self._costs)

    def _variable(self, name: str, upper: int = 1, kind: str = "Integer") -> Any:
        make = getattr(self.problem, "add_variable", pulp.LpVariable)  # PuLP 4 has only the first
        return make(name, 0, upper, kind)

    def _require(self, week: int, constraint: Any) -> None:
        self._count += 1
        self.problem += constraint, f"week{week}_{self._count}"

    def _add_order(self, k: int, order: Order) -> None:
        finished: Any = 0
        for week in range(order.release_week, min(order.due_week + 1, self.weeks[-1]) + 1):
            early = (order.due_week - week) * HOLDING_COST * order.hours
            made = []
            for line in (line for line, colours in LINES.items() if order.colour in colours):
                made.append(self._variable(f"make_{k}_{line}_{week}"))
                self._make[k, line, week] = made[-1]
                self._costs.append(
                    (early if week <= order.due_week else order.late_cost) * made[-1]
                )
            before, finished = finished, self._variable(f"finished_{k}_{week}")
            self._require(week, finished == before + pulp.lpSum(made))
        self._costs.append(order.outsource_cost * (1 - finished))

    def _add_line(self, line: str, week: int) -> None:
        colours, hours = LINES[line], []
        place = {
            c: self._variable(f"place_{line}_{week}_{c}", len(colours) - 1, "Continuous")
            for c in colours
        }
        change = {}
        for a, b in permutations(colours, 2):
            change[a, b] = self._change[line, week, a, b] = self._variable(
                f"change_{line}_{week}_{a}_{b}"
            )
            hours.append(changeover_hours(a, b) * change[a, b])
            self._costs.append(CLEANING_COST * hours[-1])
            # The week's colours form one sequence, with no loops.
            self._require(week, place[b] >= place[a] + 1 - len(colours) * (1 - change[a, b]))
        for edge in (week, week + 1):
            self._require(week, pulp.lpSum(self._starts_on[line, edge, c] for c in colours) == 1)
        for colour in colours:
            others = [c for c in colours if c != colour]
            runs = self._starts_on[line, week, colour] + pulp.lpSum(
                change[c, colour] for c in others
            )
            leaves = pulp.lpSum(change[colour, c] for c in others)
            self._require(week, runs == leaves + self._starts_on[line, week + 1, colour])
            for order, make in self._candidates(line, week, colour):
                self._require(week, make <= runs)
                hours.append((SET_UP_HOURS + order.hours) * make)
        self._require(week, pulp.lpSum(hours) <= WEEK_HOURS)

    def _candidates(self, line: str, week: int, colour: str) -> Iterator[tuple[Order, Any]]:
        for k, order in enumerate(self.orders):
            if order.colour == colour and (k, line, week) in self._make:
                yield order, self._make[k, line, week]

    def slots(self) -> Iterator[Slot]:
        """The schedule that the variables' values stand for."""
        for line, colours in LINES.items():
            for week in self.weeks:
                clock = 0
                colour = next(c for c in colours if _on(self._starts_on[line, week, c]))
                while True:
                    for order, make in self._candidates(line, week, colour):
                        if _on(make):
                            yield Slot(line, week, clock, SET_UP_HOURS + order.hours, order)
                            clock += SET_UP_HOURS + order.hours
                    after = [
                        c
                        for c in colours
                        if c != colour and _on(self._change[line, week, colour, c])
                    ]
                    if not after:
                        break
                    yield Slot(line, week, clock, changeover_hours(colour, after[0]), None)
                    clock, colour = clock + changeover_hours(colour, after[0]), after[0]


def _on(variable: Any) -> bool:
    return bool(variable.varValue > 0.5)
