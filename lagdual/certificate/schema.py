"""The shape of a certificate's document. docs/certificates.md says what it means."""

from __future__ import annotations

from typing import Any

from ..errors import InputError

FORMAT = "lagdual-certificate"
VERSION = 1

# A list stands for "a list of", a tuple for alternatives, and {str: ...} for a map. A key that
# ends in "?" may be left out. Unknown keys are passed over.
_TERM = {"literals": {str: (0, 1)}, "price": float}
_CLAIM = {
    "block": int,
    "bound": (float, "infeasible"),
    "prices?": {str: float},
    "terms?": [_TERM],
    "fixed?": int,
    "excluded?": [int],
    "relaxed?": bool,
}
_DOCUMENT = {
    "fingerprint": str,
    "sense": ("min", "max"),
    "bound": (float, None),
    "objective": (float, None),
    "solution": ({str: float}, None),
    "rule": ("sum", "minimum"),
    "rounded": bool,
    "equalities": [int],
    "blocks": [{"name": str, "rows": [int], "variables": [str]}],
    "multipliers": [{"row": int, "value": float}],
    "first_stage": [str],
    "vertices": [str],
    "claims": [_CLAIM],
}


def check_document(document: Any) -> None:
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError("this is not a lagdual certificate")
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"the certificate has format version {version}, newer than the version {VERSION} "
            "that this lagdual reads; upgrade lagdual"
        )
    if (where := _misfit(document, {"version": VERSION, **_DOCUMENT})) is not None:
        raise InputError(f"the certificate is damaged: {where[1:]} is missing or of the wrong kind")


def _misfit(value: Any, shape: Any) -> str | None:
    """The path to the first part of ``value`` that does not fit."""
    if shape is float:
        fits = type(value) in (int, float) and abs(value) < 1e300
    elif isinstance(shape, type):
        fits = type(value) is shape
    elif isinstance(shape, tuple):
        fits = any(_misfit(value, option) is None for option in shape)
    elif isinstance(shape, list) and isinstance(value, list):
        for k, item in enumerate(value):
            if (where := _misfit(item, shape[0])) is not None:
                return f"[{k}]{where}"
        return None
    elif isinstance(shape, dict) and isinstance(value, dict):
        return _misfit_in_object(value, shape)
    else:
        fits = type(value) is type(shape) and value == shape
    return None if fits else ""


def _misfit_in_object(value: dict[Any, Any], shape: dict[Any, Any]) -> str | None:
    if str in shape:
        fields = [(key, shape[str]) for key in value]
    else:
        fields = [(k.rstrip("?"), s) for k, s in shape.items() if k[-1] != "?" or k[:-1] in value]
    for key, inner in fields:
        if (where := _misfit(value[key], inner) if key in value else "") is not None:
            return f".{key}{where}"
    return None
