"""Exact proofs, beside those of SCIP's exact mode."""

from __future__ import annotations

import json
import re
import shutil
import subprocess
import sys
from argparse import Namespace
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import Any

from measure import header, number, read, row
from stab import stab

import lagdual as ld

STAR = "STAR-STAB"
MODELS = {
    "production/pigment_20b.lp.gz": 60,
    "production/roster_5.lp.gz": 60,
    "production/assign_c20200.lp.gz": 60,
    "production/classes_25_20_300.lp.gz": 60,
    "families/binpack_u120_00.lp.gz": 20,
    "tkp/I12.lp.gz": 60,
    STAR: 60,
    "production/lots_G30.lp.gz": 20,
    "production/commit_rts.lp.gz": 30,
    "siplib/sslp_5_25_50.cor": 60,
    "production/roster_7.lp.gz": 120,
    "production/pigment_100_1.lp.gz": 120,
    "tkp/U76.lp.gz": 120,
}
"""With the seconds that each run may take."""


def exact(options: Namespace) -> None:
    """Solve, prove and check; and SCIP's exact mode, if `scip` is on the path."""
    header(
        *("model", "solve", "prove", "check", "proof", "run's bound", "exact bound", "verdict"),
        *("SCIP's bound", "SCIP's proof"),
    )
    for name, seconds in list(MODELS.items())[: 1 if options.quick else None]:
        model = stab("star", 0) if name == STAR else read(options.instances / name)
        dual, limit = "v" if name == STAR else "auto", options.seconds or seconds
        result = ld.solve(model, dual=dual, whole=False, backend="highs", time_limit=limit)
        with TemporaryDirectory() as folder:
            mps, file = Path(folder, "model.mps"), Path(folder, "proof.json")
            ld.write(model, mps)
            assert result.certificate
            proof = ld.prove(result.certificate, model, file, size_limit=50)
            report, checking = checked(file, mps)
            theirs = scip(mps, result.seconds + proof.seconds)
        row(
            Path(name).name.split(".")[0],
            *(f"{time:.1f} s" for time in (result.seconds, proof.seconds, checking)),
            megabytes(proof.size),
            *(number(result.bound), number(report["bound"]), report["status"], *theirs),
        )


def checked(proof: Path, mps: Path) -> tuple[dict[str, Any], float]:
    """The checker's report, and its seconds."""
    checker = proof.with_name("check.py")
    checker.write_bytes(subprocess.check_output([sys.executable, "-m", "lagdual", "checker"]))
    began = monotonic()
    answer = subprocess.check_output([sys.executable, "-I", "-S", checker, proof, mps, "--json"])
    return json.loads(answer), monotonic() - began


def scip(mps: Path, seconds: float) -> tuple[str, str]:
    """Its bound after so long, and how much it has written for VIPR."""
    if not (program := shutil.which("scip")):
        return "-", "-"
    settings = "exact/enable = TRUE", 'certificate/filename = "scip.vipr"'
    mps.with_name("exact.set").write_text("\n".join([*settings, f"limits/time = {seconds}", ""]))
    command = [program, "-s", "exact.set", "-f", mps.name]
    try:
        log = subprocess.run(
            command, cwd=mps.parent, capture_output=True, text=True, timeout=2 * seconds + 20
        ).stdout
    except subprocess.TimeoutExpired:
        log = ""
    size = megabytes(sum(path.stat().st_size for path in mps.parent.glob("scip.vipr*")))
    found = re.search(r"^Dual Bound\s*: (\S+)", log, re.M)
    if not found or abs(bound := float(found[1])) >= 1e20:
        return "none", size
    return number(bound) + ", optimal" * ("optimal solution found" in log), size


def megabytes(size: int) -> str:
    return f"{size / 1e6:.{2 if size < 1e6 else 1}f} MB"
