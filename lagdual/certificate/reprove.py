"""Prove each claim of a certificate again."""

from __future__ import annotations

from collections import Counter, defaultdict, deque
from dataclasses import replace
from math import inf

from lagdual_backends.problem import Answer, Request

from ..errors import CertificateError, SolverError
from ..structure.strengthen import TOLERANCE
from ..workers.pool import Pool, Task
from .proof import Claim, Proof
from .rules import Rule

_TRIES = 12
"""The pool gives each try more time, so only a limit of the user's stops a solver this often."""


class OutOfTime(Exception):
    """The clock stopped before the certificate was proved or refuted."""


def reprove(proof: Proof, rule: Rule, pool: Pool) -> list[float]:
    """For each claim, the lesser of its bound and what the solver proves."""
    proved = [-inf] * len(proof.claims)
    tries: Counter[int] = Counter()
    waiting: dict[int, deque[tuple[int, bool]]] = defaultdict(deque)
    for k, claim in sorted(enumerate(proof.claims), key=lambda pair: not pair[1].relaxed):
        waiting[claim.block].append((k, claim.relaxed))
    # One claim a block at a time: a block's solves then follow each other on one warm solver.
    while turn := [queue.popleft() for queue in waiting.values() if queue]:
        requests = [_request(rule, proof.claims[k], relax) for k, relax in turn]
        tasks = [Task(proof.claims[k].block, r) for (k, _), r in zip(turn, requests, strict=True)]
        for (k, relax), answer in zip(turn, pool.run(tasks), strict=True):
            claim = proof.claims[k]
            if answer is not None and _reaches(answer.bound, claim.bound):
                proved[k] = min(answer.bound, claim.bound)
            elif answer is not None and not relax and _refutes(answer, claim, rule):
                raise CertificateError(_refutation(proof, k, answer))
            elif tries[k] == _TRIES:
                raise SolverError(
                    f"the solver keeps stopping before it settles claim {k}: "
                    "remove any limit from its options"
                )
            else:
                tries[k] += 1
                waiting[claim.block].append((k, relax and answer is None))
        if pool.clock.stopped and any(waiting.values()):
            raise OutOfTime
    return proved


def _request(rule: Rule, claim: Claim, relax: bool) -> Request:
    request = replace(rule.request(claim), relax=relax, cutoff=claim.bound)
    return replace(request, cost=0 * request.cost, terms={}) if claim.bound == inf else request


def _reaches(value: float, claimed: float) -> bool:
    return value >= claimed or value >= claimed - TOLERANCE * (1 + abs(claimed)) > -inf


def _refutes(answer: Answer, claim: Claim, rule: Rule) -> bool:
    if answer.status != "stopped":
        return True
    values = [rule.request(claim).values(x[None])[0] for x in answer.points]
    return not _reaches(min(values, default=inf), claim.bound)


def _refutation(proof: Proof, k: int, answer: Answer) -> str:
    claim = proof.claims[k]
    said = f"claim {k} says that block {proof.parts[claim.block].name!r}"
    if claim.bound == inf:
        return f"{said} is infeasible, but it has a solution"
    return f"{said} costs at least {claim.bound:.10g}, but it can cost less ({answer.bound:.10g})"
