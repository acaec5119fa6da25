"""Start a run from an earlier run's certificate."""

from __future__ import annotations

import warnings
from dataclasses import replace
from math import inf

from ..certificate.certificate import Certificate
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
    try:
        decoded = open_certificate(certificate, bounds.program)
        if decoded.is_former:
            return "not resumed: the certificate is about the big-M rows of an earlier release"
        proof, note = decoded.proof, "resumed from a certificate, which was verified first"
        unverified = False
        try:
            proved = prove(decoded, resources, clock.within(clock.remaining / 2))
            # The run builds on the claims, so they may say no more than was proved of them.
            pairs = zip(proof.claims, proved.claims, strict=True)
            proof = replace(proof, claims=[claim._replace(bound=bound) for claim, bound in pairs])
        except OutOfTime:
            note = "resumed from a certificate that there was no time to verify; run verify"
            unverified = True
            warnings.warn(note, RuntimeWarning, stacklevel=3)
    except CertificateError as error:
        raise CertificateError(f"cannot resume, as the certificate is rejected: {error}") from None
    if proof.first_stage is None and any(claim.bound == inf for claim in proof.claims):
        proof = proof.of_culprit()  # the other blocks need not have a claim
    bounds.on_trust = proof if unverified else None
    bounds.offer(proof, decoded.bound)
    if decoded.x is not None:
        bounds.solutions.offer(decoded.x, "set-up")
    return note
