"""Start a run from an earlier run's certificate."""

from __future__ import annotations

import warnings
from dataclasses import replace
from math import inf

from ..certificate.certificate import Certificate
from ..certificate.codec import Decoded
from ..certificate.proof import Proof
from ..certificate.reprove import OutOfTime
from ..certificate.verify import open_certificate, prove
from ..clock import Clock
from ..errors import CertificateError
from ..run.bounds import Bounds
from ..workers.resources import Resources


def resume_from(
    certificate: Certificate, bounds: Bounds, resources: Resources, clock: Clock
) -> str:
    """Take over its bound and solution, after checking them for up to half the time left.

    Returns a note that says how far the check got.
    """
    clock, notes = clock.within(clock.remaining / 2), []
    try:
        if (own := certificate.own) is not None and own is not certificate:
            decoded = open_certificate(own, bounds.program)
            # A run that is to build on it takes it only if it is checked.
            if proof := _checked(decoded, resources, clock.within(clock.remaining / 2)):
                _offer(proof, decoded, bounds)
            else:
                notes.append("its second proof was left out, for want of time to verify that")
        decoded = open_certificate(certificate, bounds.program)
        if decoded.is_former:
            return "not resumed: the certificate is about the big-M rows of an earlier release"
        proof = _checked(decoded, resources, clock)
    except CertificateError as error:
        raise CertificateError(f"cannot resume, as the certificate is rejected: {error}") from None
    note = "resumed from a certificate, which was verified first"
    if proof is None:
        note = "resumed from a certificate that there was no time to verify; run verify"
        warnings.warn(note, RuntimeWarning, stacklevel=3)
    _offer(proof, decoded, bounds)
    if decoded.x is not None:
        bounds.solutions.offer(decoded.x, "set-up")
    return "; ".join([note, *notes])


def _checked(decoded: Decoded, resources: Resources, clock: Clock) -> Proof | None:
    """None if the time ran out, or no run can build on it."""
    if decoded.is_former:
        return None
    try:
        proved = prove(decoded, resources, clock)
    except OutOfTime:
        return None
    # The run builds on the claims, so they may say no more than was proved of them.
    pairs = zip(decoded.proof.claims, proved.claims, strict=True)
    return replace(decoded.proof, claims=[claim._replace(bound=bound) for claim, bound in pairs])


def _offer(checked: Proof | None, decoded: Decoded, bounds: Bounds) -> None:
    proof = checked or decoded.proof
    if proof.first_stage is None and any(claim.bound == inf for claim in proof.claims):
        proof = proof.of_culprit()  # the other blocks need not have a claim
    bounds.on_trust = None if checked else proof
    bounds.offer(proof, decoded.bound)
