"""The shape of a certificate's document. docs/certificate-format.md says what it means."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Any

from ..errors import InputError

FORMAT = "lagdual-certificate"
VERSION = 3

# A list stands for "a list of", a tuple for alternatives, and {str: ...} for a map. A key that
# ends in "?" may be left out. Unknown keys are passed over. All alternatives but the first are
# constants.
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
_NODE = {
    "children": int,
    "multipliers?": str,
    "claims?": str,
    "direct?": (float, "infeasible"),
    "fixed?": {"zeros": [int], "ones": [int], "claims": str},
    "split?": {"variable": str, "below": float, "above": float, "twins?": [str]},
}
_TREE = {
    "rows": [int],
    "shared": [str],
    "terms": [{"literals": {str: (0, 1)}, "blocks": [int]}],
    "symmetries": [[[str]]],
    "nodes": [_NODE],
}
_PROOF = {
    "bound": (float, None),
    "rule": ("sum", "minimum"),
    "rounded": bool,
    "equalities": [int],
    "tightening?": {"rounds": [[int]], "rows": [{"row": int, "size": float}]},
    "source?": ("dual", "lp", "whole"),
    "blocks": [{"name": str, "rows": [int], "variables": [str]}],
    "multipliers": [{"row": int, "value": float}],
    "first_stage": [str],
    "vertices": [str],
    "claims": [_CLAIM],
    "tree?": _TREE,
}
PROOF_KEYS = tuple(key.rstrip("?") for key in _PROOF)
_DOCUMENT = {
    "fingerprint": str,
    "sense": ("min", "max"),
    "objective": (float, None),
    "solution": ({str: float}, None),
    **_PROOF,
    "own?": _PROOF,
    "digest?": {"variables": int, "rows": int, "constant": float, "sums": str},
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
    shape = {"version": tuple(range(1, VERSION + 1)), **_DOCUMENT}
    if not _fit([document], shape):
        where = _misfit(document, shape)[1:]
        raise InputError(f"the certificate is damaged: {where} is missing or of the wrong kind")


def _fit(values: list[Any], shape: Any) -> bool:
    """Whether all ``values`` fit. Taking them together makes many claims quick to check."""
    kinds = set(map(type, values))
    if shape is float:
        return kinds <= {int, float} and all(-1e300 < value < 1e300 for value in values)
    if isinstance(shape, type):
        return kinds <= {shape}
    if isinstance(shape, tuple):
        words = [option for option in shape if isinstance(option, str | int | None)]
        rest = [v for v in values if v not in words or type(v) in (bool, float)]
        return not rest or (shape[0] not in words and _fit(rest, shape[0]))
    if isinstance(shape, list):
        return kinds <= {list} and _fit(list(chain.from_iterable(values)), shape[0])
    if not isinstance(shape, dict):
        return _fit(values, (shape,))
    if not kinds <= {dict}:
        return False
    if str in shape:
        return _fit(list(chain.from_iterable(map(dict.values, values))), shape[str])
    for key, inner in shape.items():
        name = key.rstrip("?")
        found = [value[name] for value in values if name in value]
        if (name == key and len(found) < len(values)) or not _fit(found, inner):
            return False
    return True


def _misfit(value: Any, shape: Any) -> str:
    """The path to the first part that is at fault, in a ``value`` that does not fit."""
    for step, part, inner in _parts(value, shape):
        if not _fit([part], inner):
            return step + _misfit(part, inner)
    return ""


def _parts(value: Any, shape: Any) -> Iterator[tuple[str, Any, Any]]:
    if isinstance(shape, list) and isinstance(value, list):
        yield from ((f"[{k}]", item, shape[0]) for k, item in enumerate(value))
    elif isinstance(shape, dict) and isinstance(value, dict):
        fields = dict.fromkeys(value, shape[str]) if str in shape else shape
        for key, inner in fields.items():
            name = key if str in shape else key.rstrip("?")
            if name == key or name in value:
                yield f".{name}", value.get(name, ...), inner  # no shape admits an ellipsis
