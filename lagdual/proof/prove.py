"""``prove``: turn a certificate into a proof that the checker confirms in exact arithmetic."""

from __future__ import annotations

import logging
import sys
from collections.abc import Callable
from contextlib import closing, suppress
from dataclasses import dataclass, field, fields, replace
from itertools import islice
from math import inf
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from ..certificate.certificate import Certificate, as_certificate
from ..certificate.codec import Decoded
from ..certificate.proof import NO_INDICES, Proof
from ..clock import Clock
from ..errors import InputError, SolverError
from ..formats.output import PathLike, require_writable, write_files
from ..formats.packing import packed
from ..intake import take_program
from ..model.program import Program
from ..workers.crew import cores
from . import check
from .cases import Sums
from .first_stage import FirstStage
from .ledger import Ledger
from .passes import Passes
from .provers import Provers, Setting
from .restated import Restated

log = logging.getLogger("lagdual")

_MANY = 64
"""Nodes, which justify a diagram of about a million arcs."""
_SMALL = 2_000
"""A model with fewer non-zeros is proved before another process would have started."""


@dataclass(frozen=True)
class ExactProof:
    """A proof, and what the checker will say of it. Values are in the model's sense."""

    status: str
    """``optimal``, ``bounded`` or ``infeasible``."""
    bound: float | None
    exact_bound: str | None
    objective: float | None
    exact_objective: str | None
    violation: float | None
    """The most by which the solution misses a row, a bound or a whole number."""
    claimed: float | None
    """The certificate's bound. None if it says that the model is infeasible."""
    shortfall: float | None
    """By how much ``bound`` is weaker than that. None if infeasibility could not be proved."""
    limit: str | None
    """What kept it from being stronger, if a limit did."""
    size: int
    """In bytes, uncompressed."""
    seconds: float
    signal: int | None = field(repr=False)
    """The signal that stopped the work."""
    _text: str = field(repr=False)
    _words: str = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Write it as JSON, which is compressed if the name ends in ``.gz``."""
        write_files({Path(path): packed(_named(path), self._text.encode())})

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.repr}

    def __str__(self) -> str:
        lines = [self._words]
        cause = f", because of {self.limit}" if self.limit else ""
        if self.shortfall is None:
            lines.append(f"The certificate's claim of infeasibility is not proved{cause}.")
        elif self.shortfall and self.claimed is not None:
            share = f" ({100 * self.shortfall / abs(self.claimed):.2g}%)" if self.claimed else ""
            lines.append(
                f"The bound is weaker than the certificate's {self.claimed:.10g} "
                f"by {self.shortfall:.4g}{share}{cause}."
            )
        return "\n".join(
            [*lines, f"The proof has {self.size:,} bytes, and took {self.seconds:.1f} s."]
        )


def prove(
    certificate: Certificate | PathLike,
    model: Any,
    output: PathLike | None = None,
    *,
    time_limit: float | None = 300,
    size_limit: float = 10,
    workers: int | None = None,
    progress: bool = False,
) -> ExactProof:
    """Make an exact proof of a certificate's bound, and save it as ``output`` if that is given.

    What cannot be proved in ``time_limit`` seconds and ``size_limit`` megabytes gives a weaker
    bound. The checker takes the proof with the model as MPS, such as ``write`` gives.

    A bound of the whole-model solver is tried in the time that ``certificate.own`` leaves.
    """
    _require_limits(time_limit, size_limit, workers)
    if output is not None:
        require_writable(_named(output))
    clock = Clock(time_limit)
    certificate, program = as_certificate(certificate), take_program(model)

    def attempt(part: Certificate) -> ExactProof:
        return _attempt(part, program, certificate.bound, clock, size_limit, workers, progress)

    proof = None
    if (own := certificate.own) is not None and own is not certificate:
        with suppress(SolverError):
            proof = attempt(own)
    if proof is None:
        proof = attempt(certificate)
    elif proof.shortfall != 0 and not clock.stopped:
        with suppress(SolverError):
            whole = attempt(certificate)
            proof = replace(min(proof, whole, key=_shortfall), limit=whole.limit)
    proof = replace(proof, seconds=clock.elapsed, signal=clock.signal)
    if output is not None:
        proof.save(output)
    return proof


def _shortfall(proof: ExactProof) -> float:
    return inf if proof.shortfall is None else proof.shortfall


def _attempt(
    certificate: Certificate,
    program: Program,
    claimed: float | None,
    clock: Clock,
    size_limit: float,
    workers: int | None,
    progress: bool,
) -> ExactProof:
    decoded = Decoded(certificate, program)
    if decoded.is_former:  # its rows and helper columns are not those that `write` gives
        decoded.proof, decoded.x = Proof(decoded.bound, [], NO_INDICES, []), None
    restated = Restated(program, decoded)
    plan = (Sums if decoded.proof.first_stage is None else FirstStage)(restated, decoded)
    rank = np.full(len(restated.model.box), inf)
    rank[restated.columns] = np.arange(len(restated.columns))
    tree = decoded.proof.tree if plan.root.total < restated.enough else None
    uses = len(list(islice(tree.nodes(), _MANY))) if tree else 1
    setting = Setting(restated.model, (restated.height, restated.width), plan.blocks, rank, uses)
    if workers is None:
        workers = cores() if program.problem.matrix.nnz > _SMALL else 1
    with clock.catching_signals(), closing(Provers(setting, workers, clock)) as provers:
        passes = Passes(restated, Ledger(restated, plan.blocks), provers, 1e6 * size_limit, clock)
        passes.run(plan.root, _ticker(passes, program, clock) if progress else lambda: None)
    if passes.bound == -inf:
        cause = f" before {passes.limit}" if passes.limit else ""
        raise clock.failure or SolverError(f"no finite bound could be proved exactly{cause}")
    if clock.failure:
        log.warning("%s; the proof holds what was proved before", clock.failure)
    return _concluded(passes, restated, claimed, clock)


def _require_limits(seconds: float | None, size: float, workers: int | None) -> None:
    if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds!r}")
    if not (isinstance(size, Real) and 0 < 1e6 * size <= check.MAX_PROOF_BYTES):
        most = check.MAX_PROOF_BYTES // 10**6
        raise InputError(f"the size limit must be above 0 and at most {most} MB, not {size!r}")
    if workers is not None and not (isinstance(workers, Integral) and workers > 0):
        raise InputError(f"workers must be a whole number of at least 1, not {workers!r}")


def _named(path: PathLike) -> Path:
    if Path(path).suffix.lower() in (".bz2", ".xz"):
        raise InputError(f"cannot write {path}: the checker reads plain JSON and .gz only")
    return Path(path)


def _ticker(passes: Passes, program: Program, clock: Clock) -> Callable[[], None]:
    """A line for each better bound, and one every few seconds."""
    print(f"{'seconds':>8} {'claims':>9} {'proved':>17}", file=sys.stderr, flush=True)
    shown, bound = 0.0, passes.bound

    def tick() -> None:
        nonlocal shown, bound
        if clock.elapsed > shown + 2 or passes.bound != bound:
            shown, bound = clock.elapsed, passes.bound
            value = "-" if abs(bound) == inf else f"{program.to_user(float(bound)):.10g}"
            print(f"{shown:8.1f} {passes.claims:9} {value:>17}", file=sys.stderr, flush=True)

    return tick


def _concluded(
    passes: Passes, restated: Restated, claimed: float | None, clock: Clock
) -> ExactProof:
    report = check.verdict(restated.model, passes.bound, restated.solution)
    shortfall: float | None = 0.0 if passes.bound == inf else None
    if claimed is not None and passes.bound < inf:
        shortfall = max(restated.model.sign * (claimed - report["bound"]), 0.0)
    keys = "status", "bound", "exact_bound", "objective", "exact_objective", "violation"
    return ExactProof(
        **{key: report[key] for key in keys},
        claimed=claimed,
        shortfall=shortfall,
        limit=passes.limit,
        size=len(passes.text),
        seconds=clock.elapsed,
        signal=clock.signal,
        _text=passes.text,
        _words=check.in_words(report),
    )
