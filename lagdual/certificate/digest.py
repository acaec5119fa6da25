"""Checksums of a model, from which a certificate tells how another model differs. No proof.

Each table has a number for each name. Names are dealt into a few cells, and a cell holds the sum
of its numbers, and their sum weighted by the names' hashes. Where one number of a cell differs,
the ratio of the two differences is its name's hash, and the first gives back its old value.
All arithmetic is modulo 2⁶⁴.
"""

from __future__ import annotations

from base64 import b64decode, b64encode
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple
from zlib import crc32

import numpy as np

from lagdual_backends.problem import Array

from ..model.program import Program

_CELLS, _TOLD = 16, 5
"""The most cells of a table, and the most differences that a message lists."""
_ODD = 0x9E3779B97F4A7C15
_KINDS = "continuous", "integer", "semi-continuous", "semi-integer"
_ADVICE = "If this is a library's own export, write the file with lagdual.write instead"


class _Table(NamedTuple):
    names: Sequence[str]
    hashes: Array
    numbers: Array
    """A name that the model lacks counts as having 0."""

    def sums(self, cells: int) -> Array:
        sums, at = np.zeros((2, cells), dtype=np.uint64), self._cells(cells)
        np.add.at(sums[0], at, mixed := _mixed(self.numbers))
        np.add.at(sums[1], at, mixed * self.hashes)
        return sums

    def changes(self, old: Array) -> tuple[dict[str, tuple[Array, Array]], bool]:
        """The old and new numbers of those that are found to differ, and whether others do."""
        change, at = self.sums(old.shape[1]) - old, self._cells(old.shape[1])
        found = np.flatnonzero(
            (change[0, at] != 0) & (change[0, at] * self.hashes == change[1, at])
        )
        before = _mixed(_mixed(self.numbers[found]) - change[0, at[found]], pow(_ODD, -1, 2**64))
        pairs = zip(found.tolist(), before, self.numbers[found], strict=True)
        others = len(found) < change.any(axis=0).sum()
        return {self.names[k]: (was, now) for k, was, now in pairs}, bool(others)

    def _cells(self, cells: int) -> Array:
        return (self.hashes >> np.uint64(40)).astype(np.int64) % cells


def digest(program: Program) -> dict[str, Any]:
    p = program.problem
    cells = min(_CELLS, max(p.width, p.height))
    sums = np.array([table.sums(cells) for table in _tables(program).values()], dtype="<u8")
    return _sizes(program) | {"sums": b64encode(sums.tobytes()).decode()}


def difference(document: Mapping[str, Any], program: Program) -> str:
    """How ``program`` differs from the model of a certificate, in words."""
    told = []
    if document["sense"] != program.sense:
        told.append(f"the sense was {document['sense']}, and is {program.sense}")
    names = [*(document["solution"] or ()), *document["first_stage"]]
    names += [name for claim in document["claims"] for name in claim.get("prices", ())]
    if gone := next((name for name in names if name not in program.column_index), None):
        told.append(f"there is no variable {gone!r} now")
    if "digest" in document:
        told = _by_digest(document["digest"], program, told)
    more = ["and more"] * (len(told) > _TOLD)
    return f"{'; '.join(told[:_TOLD] + more) or 'the fingerprints differ'}. {_ADVICE}"


def _by_digest(old: Mapping[str, Any], program: Program, told: list[str]) -> list[str]:
    sizes, tables = _sizes(program), _tables(program)
    resized = [
        f"it had {old[key]} {key}, and has {sizes[key]}"
        for key in ("variables", "rows")
        if old[key] != sizes[key]
    ]
    if old["constant"] != program.constant:
        told = [*told, f"the objective constant {_was(old['constant'], program.constant)}"]
    try:
        flat = np.frombuffer(b64decode(old["sums"]), "<u8").astype(np.uint64)
        sums = dict(zip(tables, flat.reshape(len(tables), 2, -1), strict=True))
    except ValueError:
        return resized + told
    if not len(flat):
        return resized + told
    found = {key: table.changes(sums[key]) for key, table in tables.items()}
    # A table's total does not depend on the names, but for that of the coefficients.
    alike = {key for key, table in tables.items() if table.sums(1)[0, 0] == sums[key][0].sum()}
    if found["kind"][1] and "kind" in alike:
        same = alike >= tables.keys() - {"coefficients"}
        but = "its numbers look the same, but" if same else "some of its numbers differ, and"
        return [f"{but} its variables have other names", *resized, *told]
    vague = [
        f"{'other' if changes else 'some'} {_plural(key)} differ"
        for key, (changes, others) in found.items()
        if others and not resized
    ]
    return [*resized, *told, *_in_words({key: pair[0] for key, pair in found.items()}), *vague]


def _in_words(found: Mapping[str, Mapping[str, tuple[Any, Any]]]) -> Iterator[str]:
    for name, (was, now) in found["kind"].items():
        kinds = [_KINDS[(int(kind) - 1) % len(_KINDS)] for kind in (was, now)]
        yield f"variable {name!r} " + (f"was {kinds[0]}, and is {kinds[1]}" if was else "is new")
    yield from (
        f"row {name!r} is new" for name, (was, _) in found["coefficients"].items() if not was
    )
    for key in ("cost", "lower bound", "upper bound", "lower side", "upper side"):
        own, kind = (found["coefficients"], "row ") if "side" in key else (found["kind"], "")
        for name, pair in found[key].items():
            if name not in own or own[name][0]:
                yield f"the {key} of {kind}{name!r} {_was(*np.array(pair).view(float).tolist())}"
    changed = (name for name, (was, _) in found["coefficients"].items() if was)
    yield from (f"a coefficient of row {name!r} differs" for name in changed)


def _plural(key: str) -> str:
    return {"kind": "variables' names or kinds", "coefficients": "rows' names or entries"}.get(
        key, f"{key}s"
    )


def _was(old: float, new: float) -> str:
    """With all digits, as an export may have lost only the last."""
    return f"was {repr(old).removesuffix('.0')}, and is {repr(new).removesuffix('.0')}"


def _sizes(program: Program) -> dict[str, Any]:
    p = program.problem
    return {"variables": p.width, "rows": p.height, "constant": program.constant}


def _tables(program: Program) -> dict[str, _Table]:
    p, a = program.problem, program.problem.matrix
    lower, upper, kind = p.lower.copy(), p.upper.copy(), 1 + p.integer.astype(np.uint64)
    for j, span in p.semi.items():
        (lower[j], upper[j]), kind[j] = span, kind[j] + np.uint64(2)
    columns, rows = ((names, _hashes(names)) for names in (program.column_names, program.row_names))
    entries = np.ones(p.height, dtype=np.uint64)
    owners = np.repeat(np.arange(p.height), np.diff(a.indptr))
    np.add.at(entries, owners, _mixed(_mixed(_bits(a.data)) + columns[1][a.indices]))
    return {
        "kind": _Table(*columns, kind),
        "cost": _Table(*columns, _bits(program.sign * program.cost)),
        "lower bound": _Table(*columns, _bits(lower)),
        "upper bound": _Table(*columns, _bits(upper)),
        "coefficients": _Table(*rows, entries),
        "lower side": _Table(*rows, _bits(p.row_lower)),
        "upper side": _Table(*rows, _bits(p.row_upper)),
    }


def _hashes(names: Sequence[str]) -> Array:
    sums = [crc32(name.encode("utf-8", "surrogatepass")) + 1 for name in names]
    return _mixed(np.array(sums, dtype=np.uint64)) | np.uint64(1)


def _bits(values: Array) -> Array:
    return (values.astype(float) + 0.0).view(np.uint64)


def _mixed(numbers: Array, factor: int = _ODD) -> Array:
    """One to one, and 0 for 0. The inverse of ``factor`` undoes it."""
    half = np.uint64(32)
    for _ in range(2):
        numbers = (numbers ^ numbers >> half) * np.uint64(factor)
    return numbers ^ numbers >> half
