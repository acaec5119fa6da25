"""``verify``: check a certificate against the user's model, trusting nothing of the run."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from functools import cache, partial
from math import inf, ulp
from typing import Any, NamedTuple

from lagdual_backends import Backend, Problem, Request
from lagdual_backends.tolerances import OPTIMALITY, ROUNDING, bound_slack

from ..clock import Clock
from ..errors import CertificateError, InputError
from ..formats.output import PathLike
from ..intake import take_program
from ..model.program import Program
from ..structure.strengthen import allowance, objective_step, round_up
from ..workers.pool import Task
from ..workers.resources import Resources
from .cases import Settle, prove_tree
from .certificate import Certificate, as_certificate
from .codec import Decoded
from .minimum import Minimum
from .proof import Proof
from .reprove import OutOfTime, obligations_of, reprove
from .sum import Sum


@dataclass(frozen=True)
class Verification:
    valid: bool
    bound: float | None = None
    """The bound that was proved again, in the user's sense. None if rejected or infeasible."""
    objective: float | None = None
    """Of the certificate's solution, which was checked."""
    infeasible: bool = False
    reason: str | None = None
    """Why the certificate was rejected."""
    trusted: str = ""
    claims: int = 0
    seconds: float = 0.0
    _beside: str = field(default="", repr=False, compare=False)

    def __bool__(self) -> bool:
        return self.valid

    def to_dict(self) -> dict[str, Any]:
        return {f.name: getattr(self, f.name) for f in fields(self) if f.repr}

    def __str__(self) -> str:
        if not self.valid:
            return f"The certificate is rejected: {self.reason}."
        proved = "the model is infeasible" if self.infeasible else f"the bound is {self.bound:.10g}"
        lines = [f"The certificate is valid: {proved}."]
        if self.objective is not None:
            lines.append(f"Its solution is feasible, with objective {self.objective:.10g}.")
        lines.append(f"Claims proved again: {self.claims}, in {self.seconds:.2f} s.")
        return "\n".join([*lines, f"Trusted: {self.trusted}.", *filter(None, [self._beside])])


def verify(
    certificate: Certificate | PathLike,
    model: Any,
    *,
    backend: str | Backend | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    compiled: bool = False,
    options: Mapping[str, Any] | None = None,
    whole: bool = True,
) -> Verification:
    """Prove a certificate's bound again, and check its solution.

    A false certificate gives ``valid=False`` and a ``reason``; an unreadable one raises
    ``InputError``. The other arguments are those of ``solve``, but the compiled block solvers are
    off unless asked for, and a user's own block solvers are never used.

    With ``whole=False`` only ``certificate.own`` is checked, so a bound of the whole-model solver
    gives way to the weaker one that does not need that solve again.
    """
    resources = Resources(backend, options, compiled, workers, scheduler)
    certificate, program, clock = (
        as_certificate(certificate),
        take_program(model),
        Clock(),
    )
    beside, own = "", certificate.own
    if not whole:
        if own is None:
            raise InputError("the certificate holds no proof but the whole-model solver's")
        if own is not certificate:
            beside = f"Not checked: the whole-model solver's claim of {_claim(certificate)}."
        certificate = own
    elif own is not None and own is not certificate:
        beside = f"Not checked: its second proof, of {_claim(own)}. --no-whole checks that one."
    try:
        decoded = open_certificate(certificate, program)
        bound, solver, _ = prove(decoded, resources, clock)
    except CertificateError as error:
        trusted = "the model as it was read, and the block solver for any claim it refuted"
        return Verification(False, reason=str(error), trusted=trusted, seconds=clock.elapsed)
    return Verification(
        valid=True,
        bound=program.to_user(bound),
        objective=None if decoded.x is None else decoded.stated.objective(decoded.x),
        infeasible=bound == inf,
        trusted=f"the block solver ({solver}), and a tolerance of {OPTIMALITY:g} on its answers",
        claims=_count(decoded.proof),
        seconds=clock.elapsed,
        _beside=beside,
    )


def _claim(certificate: Certificate) -> str:
    return "infeasibility" if certificate.bound is None else f"the bound {certificate.bound:.10g}"


def _count(proof: Proof) -> int:
    nodes = proof.tree.nodes() if proof.tree else ()
    below = (len(proof.parts) * bool(n.pricing) + (n.direct is not None) for n in nodes)
    return len(proof.claims) + sum(below)


def open_certificate(certificate: Certificate, program: Program) -> Decoded:
    """Read it against the model, and check its solution."""
    decoded = Decoded(certificate, program)
    program, stated, x = decoded.stated, certificate.objective, decoded.x
    if x is not None and (fault := program.fault(x)):
        raise CertificateError(f"its solution is infeasible: it violates {fault}")
    actual = None if x is None else program.objective(x)
    if stated != actual and (stated is None or actual is None or _differ(stated, actual)):
        raise CertificateError(f"it states the objective {stated}, but its solution has {actual}")
    if x is not None:
        cost = float(program.cost @ x)
        if decoded.bound > cost + _forgiven(cost, decoded):
            raise CertificateError(f"its own solution, with objective {actual}, refutes it")
    return decoded


class Proved(NamedTuple):
    bound: float
    solver: str
    claims: list[float]
    """The bound that was proved for each."""


def prove(decoded: Decoded, resources: Resources, clock: Clock) -> Proved:
    """Prove the claims, and combine them. Raises if that does not give the stated bound."""
    program, proof, stated = decoded.program, decoded.proof, decoded.bound
    if not proof.parts:
        raise CertificateError("it has no blocks")
    rule = (Sum if proof.first_stage is None else Minimum)(program, proof)
    step = objective_step(program) if proof.rounded else 0.0
    margin = 2 * allowance(abs(stated) + step, len(proof.parts))
    enough = stated if stated == inf else min(stated, stated - step + margin)
    problems = [program.extract(part.rows, part.columns) for part in proof.parts]
    try:
        with resources.open(proof.parts, problems, program.sign, clock) as (pool, solvers):

            def minimise(problem: Problem, request: Request) -> float:
                answer = pool.run([Task(solvers.other("the first stage", problem), request)])[0]
                if answer is None or clock.stopped:
                    raise OutOfTime
                return answer.bound

            whole = cache(partial(solvers.other, "the whole model", program.problem))
            settle = partial(reprove, pool=pool, whole=whole)
            bounds = settle(obligations_of(proof, rule))
            total = _with_tree(rule.combine(bounds, enough, minimise), decoded, settle)
    except OutOfTime:
        if clock.failure and rule.outsized:
            raise CertificateError("its prices are too large for the solver to check") from None
        if clock.failure:
            raise clock.failure from None
        # Without a solver we can still tell if the bound does not even follow from the claims.
        claimed = [claim.bound for claim in proof.claims]
        total = rule.combine(claimed, enough, lambda problem, request: inf)
        _conclude(_with_tree(total, decoded, lambda owed: [o.bound for o in owed]), step, decoded)
        raise
    return Proved(_conclude(total, step, decoded), solvers.description, bounds)


def _with_tree(total: float, decoded: Decoded, settle: Settle) -> float:
    """``total`` holds for every solution, and so for each node of a tree."""
    if (tree := decoded.proof.tree) is None:
        return total
    tree.root.bound = total
    return prove_tree(decoded.program, decoded.proof.parts, tree, settle)


def _conclude(total: float, step: float, decoded: Decoded) -> float:
    """The bound that follows from the claims' ``total``, which must reach the stated one."""
    program, stated = decoded.program, decoded.bound
    bound = min(round_up(total, step, allowance(total, len(decoded.proof.parts))), program.ceiling)
    if bound == -inf or not bound + _forgiven(bound, decoded) >= stated:
        shown = "infeasibility" if stated == inf else f"the bound {program.to_user(stated):.10g}"
        reached = "none" if bound == -inf else f"only {program.to_user(bound):.10g}"
        raise CertificateError(f"it states {shown}, but its claims prove {reached}")
    return stated if bound >= stated - ROUNDING * (1 + abs(bound)) else bound


def _forgiven(value: float, decoded: Decoded) -> float:
    """How far the stated bound may pass ``value``. It was rounded when the constant was added."""
    return bound_slack(value) + 2 * ulp(decoded.program.constant)


def _differ(a: float, b: float) -> bool:
    return abs(a - b) > 1e-9 * (1 + abs(b))
