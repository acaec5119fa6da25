"""This code against an earlier release. As a script it times one solve, on either of them."""

from __future__ import annotations

import json
import os
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from statistics import geometric_mean

from measure import header, read, row
from optima import SSLP, TKP, TKP_SMALL
from stab import stab

import lagdual as ld

_HERE = Path(__file__).resolve().parents[2]


def earlier(options: Namespace) -> None:
    """Models whose blocks share only binaries, here and in the checkout named by --against."""
    if not (options.against and (options.against / "lagdual").is_dir()):
        raise SystemExit("name a checkout of the earlier release with --against")
    folder, limit = options.instances, options.seconds or 200
    families = {
        "temporal knapsack": [f"{folder}/tkp/{name}.lp.gz" for name in TKP_SMALL | TKP],
        "SSLP": [f"{folder}/siplib/sslp_{name}.cor" for name in SSLP],
        "stable sets": [f"{s}-{k}" for s in ("star", "path") for k in range(options.seeds)],
    }
    checkouts = options.against.resolve(), _HERE
    header("instance", "earlier", "now", "ratio")
    for family, cases in list(families.items())[: 1 if options.quick else None]:
        _timed(checkouts[0], cases[0], limit)  # fills its numba cache
        ratios = []
        for case in cases[: 1 if options.quick else None]:
            runs = [_timed(checkout, case, limit) for checkout in checkouts]
            ratios.append(runs[1][1] / runs[0][1])
            cells = [f"{time:.1f} s{'' if proved else ', open'}" for proved, time in runs]
            row(Path(case).name.split(".")[0], *cells, f"{ratios[-1]:.2f}")
        row(f"{family}, geometric mean", "", "", f"{geometric_mean(ratios):.2f}")


def _timed(checkout: Path, case: str, limit: float) -> tuple[bool, float]:
    """Whether the checkout's code proved an optimum, and in how many seconds."""
    path = os.pathsep.join(map(str, (checkout, checkout / "backends")))
    command = [sys.executable, __file__, case, str(limit)]
    output = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": path})
    status, seconds, code = json.loads(output)
    if not Path(code).resolve().is_relative_to(checkout):
        raise RuntimeError(f"{code} was run in place of the code in {checkout}")
    return status == "optimal", seconds


def _main(case: str, limit: str) -> None:
    """It uses only what the first release had."""
    shape, _, seed = case.partition("-")
    model = read(Path(case)) if Path(case).is_file() else stab(shape, int(seed))
    result = ld.solve(model, backend="highs", workers=2, time_limit=float(limit))
    print(json.dumps([result.status, result.seconds, ld.__file__]))


if __name__ == "__main__":
    _main(*sys.argv[1:])
