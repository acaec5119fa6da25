"""Start a run from an earlier run's certificate."""

from __future__ import annotations

from .certificate.certificate import Certificate
from .certificate.reprove import OutOfTime
from .certificate.verify import open_certificate, prove
from .clock import Clock
from .errors import CertificateError
from .standing import Standing
from .workers.resources import Resources


def resume_from(
    certificate: Certificate, standing: Standing, resources: Resources, clock: Clock
) -> str:
    """Take over its bound and solution, after checking them for up to half the time left.

    Returns a note that says how far the check got.
    """
    try:
        decoded = open_certificate(certificate, standing.program)
        note = "resumed from a certificate, which was verified first"
        try:
            prove(decoded, resources, Clock(clock.remaining / 2, within=clock))
        except OutOfTime:
            note = "resumed from a certificate that there was no time to verify; run verify"
    except CertificateError as error:
        raise CertificateError(f"cannot resume, as the certificate is rejected: {error}") from None
    standing.offer(decoded.proof, decoded.bound)
    if decoded.x is not None:
        standing.incumbent.offer(decoded.x)
    return note
