"""Print benchmark tables. Run it on an otherwise idle machine."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

import ablation
import conversion
import diagrams
import earlier
import exact_proofs
import finding
import generated
import planning
import public
import race
import reading
import replanning
import scaling

ON_PUBLIC = [
    race.families,
    race.miplib,
    race.planning,
    ablation.ablation,
    ablation.repeating,
    replanning.replanning,
    planning.easy,
    planning.branching,
    planning.hard,
    planning.classical,
    exact_proofs.exact,
    diagrams.diagrams,
    finding.finding,
    reading.reading,
    public.tkp,
    public.sslp,
    earlier.earlier,
    public.gurobi,
    public.others,
    public.deadline,
    scaling.structure,
    scaling.workers,
]
ON_GENERATED = [
    generated.proofs,
    generated.paper,
    generated.production,
    scaling.blocks,
    conversion.conversion,
]
TABLES = {table.__name__: table for table in ON_PUBLIC + ON_GENERATED}


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__,
        epilog="\n".join(f"{name:<11}{table.__doc__}" for name, table in TABLES.items()),
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("table", choices=TABLES)
    parser.add_argument(
        "--instances", type=Path, default=os.environ.get("LAGDUAL_INSTANCES"), help="their folder"
    )
    parser.add_argument("--quick", action="store_true", help="small cases only")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument(
        "--repeats", type=int, default=3, help="take the best of so many (workers, reading)"
    )
    parser.add_argument("--against", type=Path, help="a checkout of a release (earlier)")
    parser.add_argument("--seconds", type=float, help="in place of the table's own time limit")
    parser.add_argument(
        "--jobs", type=int, default=1, help="single-core runs at a time (SCIP, paper)"
    )
    parser.add_argument(
        "--keep", type=Path, help="a folder of outcomes to go on from (races, easy, hard)"
    )
    parser.add_argument("--picture", type=Path, help="where a race draws the gaps over time")
    solvers = ["lagdual", *race.PEERS]
    parser.add_argument("--solvers", nargs="+", choices=solvers, default=solvers, help="of a race")
    options = parser.parse_args(arguments)
    table = TABLES[options.table]
    if table in ON_PUBLIC and not (options.instances and options.instances.is_dir()):
        parser.error("name the folder of public instances with --instances or LAGDUAL_INSTANCES")
    table(options)


if __name__ == "__main__":
    main()
