"""A certificate as a JSON document."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.output import PathLike, write_text
from ..formats.text import Place, read_text
from .schema import PROOF_KEYS, check_document


class Certificate:
    """A bound with its proof, and the best solution. It stands without the run that made it."""

    def __init__(self, document: dict[str, Any]) -> None:
        """Take a document as ``to_dict`` gives it. Whether it is true is for ``verify``."""
        check_document(document)
        self._document = document

    @classmethod
    def _trusted(cls, document: dict[str, Any]) -> Certificate:
        certificate = cls.__new__(cls)
        certificate._document = document
        return certificate

    @classmethod
    def load(cls, path: PathLike) -> Certificate:
        text = read_text(Path(path))
        try:
            return cls(json.loads(text))
        except InputError as error:
            raise Place(Path(path)).error(str(error)) from None
        except (ValueError, RecursionError) as error:
            place = Place(Path(path), getattr(error, "lineno", 0))
            cause = getattr(error, "msg", type(error).__name__)
            raise place.error(f"this is no certificate, or it is cut short ({cause})") from None

    def save(self, path: PathLike) -> None:
        """Write it atomically: ``path`` holds the old file or the new, never a part."""
        write_text(path, self._text() + "\n")

    def to_dict(self) -> dict[str, Any]:
        return json.loads(self._text())

    @property
    def bound(self) -> float | None:
        """In the user's sense. None if the certificate says that the model is infeasible."""
        return self._document["bound"]

    @property
    def objective(self) -> float | None:
        return self._document["objective"]

    @property
    def own(self) -> Certificate | None:
        """The best part of it that can be checked without solving the whole model again.

        That is all of it, unless its bound is the whole-model solver's. None if it has no other.
        """
        if self._document.get("source") != "whole":
            return self
        if (own := self._document.get("own")) is None:
            return None
        rest = {k: v for k, v in self._document.items() if k not in (*PROOF_KEYS, "own")}
        return Certificate._trusted(rest | {key: own[key] for key in PROOF_KEYS if key in own})

    def _text(self) -> str:
        return json.dumps(
            self._document, separators=(",", ":"), allow_nan=False, check_circular=False
        )

    def __repr__(self) -> str:
        return f"<Certificate: bound {self.bound}, {len(self._document['claims'])} claims>"


def as_certificate(given: Certificate | PathLike) -> Certificate:
    if given is None:
        raise InputError("there is no certificate: the run ended before it proved a bound")
    if isinstance(given, Certificate):
        return given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"expected a Certificate or a path, not a {type(given).__name__}")
    return Certificate.load(given)
