"""Read a plant's orders from CSV, or run this file to generate some."""

from __future__ import annotations

import argparse
import csv
from dataclasses import astuple, dataclass, fields
from pathlib import Path
from random import Random

COLOURS = ("white", "yellow", "red", "black")


@dataclass(frozen=True)
class Order:
    order: str
    colour: str
    hours: int
    release_week: int
    due_week: int
    late_cost: int
    """For delivering a week late."""
    outsource_cost: int


def read_orders(path: Path) -> list[Order]:
    columns = [field.name for field in fields(Order)]
    with path.open(newline="", encoding="utf-8-sig") as file:
        reader, orders = csv.DictReader(file), []
        if missing := set(columns) - set(reader.fieldnames or ()):
            raise ValueError(f"{path}: the first line lacks {', '.join(sorted(missing))}")
        for row in reader:
            name, colour, *numbers = ((row[column] or "").strip() for column in columns)
            place = f"{path}, line {reader.line_num}"
            if not name and not colour:
                continue
            if colour.lower() not in COLOURS or not all(n.isdecimal() for n in numbers):
                raise ValueError(f"{place}: expected one of {', '.join(COLOURS)} and whole numbers")
            orders.append(order := Order(name, colour.lower(), *map(int, numbers)))
            if not 1 <= order.release_week <= order.due_week:
                raise ValueError(f"{place}: the release week must be from 1 to the due week")
    if not orders:
        raise ValueError(f"{path}: there are no orders")
    return orders


def generate(weeks: int, seed: int, per_week: int = 6) -> list[Order]:
    random, orders = Random(seed), []
    for k in range(weeks * per_week):
        due, hours = 1 + k // per_week, random.randint(7, 20)
        release = max(1, due - random.randint(0, 1))
        costs = hours * random.randint(4, 12), hours * random.randint(25, 45)
        orders.append(Order(f"PO-{1001 + k}", random.choice(COLOURS), hours, release, due, *costs))
    return orders


def write_orders(path: Path, orders: list[Order]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        header = [field.name for field in fields(Order)]
        csv.writer(file, lineterminator="\n").writerows([header, *map(astuple, orders)])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Generate a CSV file of orders.")
    parser.add_argument("path", type=Path)
    parser.add_argument("--weeks", type=int, default=52)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    write_orders(arguments.path, generate(arguments.weeks, arguments.seed))
