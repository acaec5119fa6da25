"""Schedule a plant's orders to a deadline, then write, draw and verify the result.

Needs the `report` extra for the chart.
"""

from __future__ import annotations

import argparse
import csv
import sys
from collections.abc import Sequence
from pathlib import Path

from gantt import draw
from orders import Order, read_orders
from plant import Plant, Slot, week_of

import lagdual as ld


def run(orders: Sequence[Order], deadline: float, folder: Path) -> tuple[ld.Result, bool]:
    plant = Plant(orders)
    model = ld.decompose(plant.problem, blocks=week_of)
    folder.mkdir(parents=True, exist_ok=True)
    certificate = folder / "certificate.json"
    result = ld.solve(model, time_limit=deadline, certificate=certificate, progress=True)
    print(result.message)

    if result.solution is not None:
        result.write_back()
        slots = list(plant.slots())
        write_schedule(folder / "schedule.csv", orders, slots)
        title = f"Cost {result.objective:,.0f}; no schedule costs less than {result.bound:,.0f}"
        draw(slots, len(plant.weeks), title, folder / "gantt.png")
        print(f"The schedule and its chart are in {folder}.")

    if result.certificate is None:
        return result, False
    verification = ld.verify(certificate, model)
    print(verification)
    return result, bool(verification)


def write_schedule(path: Path, orders: Sequence[Order], slots: Sequence[Slot]) -> None:
    planned = {id(slot.order): slot for slot in slots}
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["order", "colour", "due_week", "line", "week", "start_hour", "hours"])
        for order in orders:
            slot = planned.get(id(order))
            when = (
                [slot.line, slot.week, slot.start, slot.hours]
                if slot
                else ["bought in", "", "", ""]
            )
            # A spreadsheet would run a name that starts like a formula.
            name = f"'{order.order}" if order.order[:1] in "=+-@" else order.order
            writer.writerow([name, order.colour, order.due_week, *when])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "orders", nargs="?", type=Path, default=Path(__file__).with_name("orders.csv")
    )
    parser.add_argument("--deadline", type=float, default=60, help="seconds")
    parser.add_argument("--out", type=Path, default=Path("plan"), help="a folder for the results")
    arguments = parser.parse_args()
    try:
        _, verified = run(read_orders(arguments.orders), arguments.deadline, arguments.out)
    except (OSError, ValueError) as error:
        sys.exit(f"error: {error}")
    sys.exit(0 if verified else 1)


if __name__ == "__main__":
    main()
