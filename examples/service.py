"""A small planning service: it solves in the background, streams plans, and plans again.

    python examples/service.py

A web framework's handlers would call `Planner.replan` and iterate over `Planner.plans`.
"""

from __future__ import annotations

import asyncio
from collections.abc import AsyncIterator, Mapping
from typing import Any

import numpy as np

import lagdual as ld

LINES, ORDERS = 8, 60
_random = np.random.default_rng(0)
HOURS = _random.integers(5, 60, (LINES, ORDERS))
"""For one unit of each order, on each line."""
COST = 70 - HOURS + _random.integers(-6, 7, HOURS.shape)
CAPACITY, LATE_COST = 190, 150


def plant(sizes: Mapping[int, int]) -> ld.Model:
    """Each order goes to one line, or is late. An order has one unit unless `sizes` says more."""
    units = np.array([sizes.get(order, 1) for order in range(ORDERS)])
    binary: dict[str, Any] = {"upper": 1, "integer": True}
    names = [[f"make[{line},{order}]" for order in range(ORDERS)] for line in range(LINES)]
    late = [f"late[{order}]" for order in range(ORDERS)]
    blocks = [
        ld.Block(COST[k] * units, [HOURS[k] * units], row_upper=CAPACITY, variables=own, **binary)
        for k, own in enumerate(names)
    ]
    blocks.append(ld.Block(LATE_COST * units, variables=late, **binary))
    links = [ld.Link(dict.fromkeys(ways, 1), 1, 1) for ways in zip(*names, late, strict=True)]
    return ld.Model(blocks, links=links)


class Planner:
    def __init__(self) -> None:
        self.job: ld.Job | None = None
        self._news: asyncio.Queue[ld.Iteration | None] = asyncio.Queue()

    async def replan(self, model: ld.Model, seconds: float) -> None:
        """End the run that is under way, and start another from its best plan."""
        last = await self.stop()
        loop, self._news = asyncio.get_running_loop(), asyncio.Queue()
        put = self._news.put_nowait

        def tell(record: ld.Iteration | None) -> None:  # on the run's own thread
            loop.call_soon_threadsafe(put, record)

        start = last.solution if last else None
        self.job = ld.submit(model, time_limit=seconds, gap=0.01, start=start, callback=tell)
        self.job.add_done_callback(lambda _: tell(None))

    async def plans(self) -> AsyncIterator[ld.Iteration]:
        """Each better plan of the present run, until that ends."""
        news, cost = self._news, None
        while record := await news.get():
            if record.objective != cost:
                cost = record.objective
                yield record

    async def stop(self) -> ld.Result | None:
        if self.job is None:
            return None
        self.job.cancel()
        return await self.job


def show(record: ld.Iteration) -> None:
    late = sum(x for name, x in (record.solution or {}).items() if name.startswith("late"))
    print(f"{record.seconds:5.1f} s: a plan for {record.objective:g}, with {late:g} orders late")


async def main() -> ld.Result | None:
    planner = Planner()
    await planner.replan(plant({}), seconds=600)
    async for record in planner.plans():
        show(record)
        break  # as a customer calls

    print("Order 7 has doubled, so the run is cancelled, and another starts from its plan.")
    await planner.replan(plant({7: 2}), seconds=600)
    async for record in planner.plans():
        show(record)
    if result := await planner.stop():
        print(result.message)
    return result


if __name__ == "__main__":
    result = asyncio.run(main())
