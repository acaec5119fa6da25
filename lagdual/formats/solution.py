"""Solution files. We write ``name value`` lines or JSON, and read what solvers write too."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from html import unescape
from pathlib import Path
from typing import TypeAlias

from ..errors import InputError
from ..model.reformulate import is_helper
from .output import PathLike, write_text
from .text import Place, numbered_lines, read_text

_Pairs: TypeAlias = Iterator[tuple[str, str]]
"""Names and their values as written, with a ``Place`` following along."""

_CBC_HEADING = re.compile(r".* \S objective value\s")
_SCIP_HEADING = re.compile(r"solution status:|objective value:|=obj=", re.I)
_NO_SOLUTION = re.compile(r"no solution available|=infeas=")
_HIGHS_COLUMNS = re.compile(r"^# Primal solution values\n(?:\w.*\n|\n)*+# Columns (-?)\d.*", re.M)
_MARGINS = re.compile(r"^[ \t]++|(?<![ \t])[ \t]++$", re.M)
_LINE = re.compile(r'("(?:[^"\\]|\\.)*"|.+?)\s+(\S+)(?:\s+\(obj:[^)]*\))?')


def write_solution(path: PathLike, objective: float, values: Mapping[str, float]) -> None:
    if os.fspath(path).lower().endswith(".json"):
        write_text(path, json.dumps({"objective": objective, "solution": values}, indent=1) + "\n")
        return
    lines = [f"# Objective value = {_number(objective)}"]
    lines += [f"{_name(name)} {_number(value)}" for name, value in values.items()]
    write_text(path, "\n".join(lines) + "\n")


def read_solution(path: PathLike, variables: Sequence[str] = ()) -> dict[str, float]:
    """The values by name. Where a format leaves zeros out, ``variables`` get theirs back."""
    place = Place(Path(path))
    text = read_text(place.path)
    first = next(numbered_lines(text, "#"), (0, ""))[1].strip()
    if re.match(r'\{\s*["}]', text.lstrip()):
        pairs, sparse = _from_json(text, place)
    elif first.startswith(("<?xml", "<CPLEX")):
        pairs, sparse = _from_cplex(text, place), False
    elif first == "Model status" or "# Primal solution values" in text:
        text = _MARGINS.sub("", text)
        if not (found := _HIGHS_COLUMNS.search(text)):
            raise place.error("it holds no solution")
        pairs, sparse = _from_highs(text, found, place), bool(found[1])
    elif _CBC_HEADING.match(first):
        pairs, sparse = _from_cbc(text, place), True
    else:
        pairs, sparse = _from_lines(text, place), bool(_SCIP_HEADING.match(first))
    values: dict[str, float] = {}
    for name, word in pairs:
        try:
            value = place.number(word)
        except InputError as error:
            raise InputError(f"{error} (the value of {name[:60]!r})") from None
        if values.setdefault(name, value) != value:
            raise place.error(f"{name[:60]!r} is given a second, different value")
    if not values and not sparse:
        raise Place(place.path).error("it holds no solution")
    return dict.fromkeys(variables, 0.0) | values if sparse else values


def _from_json(text: str, place: Place) -> tuple[_Pairs, bool]:
    """Our solutions and certificates, Gurobi's solutions, or plain values by name."""
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        place.line = getattr(error, "lineno", 0)
        raise place.error(f"it is not valid JSON: {getattr(error, 'msg', error)}") from None
    values, sparse = document, False
    if "SolutionInfo" in document:
        try:
            values, sparse = {v["VarName"]: v["X"] for v in document["Vars"]}, True
        except (KeyError, TypeError):
            raise place.error("it holds no solution with VarName and X") from None
    elif not isinstance(document.get("solution", 0), int | float):
        values, sparse = document["solution"], document.get("format") == "lagdual-certificate"
    if not isinstance(values, dict):
        raise place.error("it holds no solution")
    # A certificate's solution includes the helper binaries.
    return ((k, str(v)) for k, v in values.items() if not is_helper(k)), sparse


def _from_cplex(text: str, place: Place) -> _Pairs:
    first_solution = text.partition("</variables>")[0]
    for tag in re.findall(r'<variable\s((?:"[^"]*"|[^">])*)>', first_solution):
        fields = dict(re.findall(r'(\w+)\s*=\s*"([^"]*)"', tag))
        if not {"name", "value"} <= fields.keys():
            raise place.error("a <variable> lacks its name or its value")
        yield unescape(fields["name"]), fields["value"]


def _from_highs(text: str, heading: re.Match[str], place: Place) -> _Pairs:
    above = text.count("\n", 0, heading.end())
    for number, line in numbered_lines(text[heading.end() :].partition("\n# ")[0], "\0"):
        place.line = above + number
        # The sparse style ends each line with the column's number.
        words = line.strip().rsplit(None, 2 if heading[1] else 1)
        if len(words) < 2:
            raise place.error("expected a variable's name and its value")
        yield words[0], words[1]


def _from_cbc(text: str, place: Place) -> _Pairs:
    lines: list[tuple[int, str, str]] = []
    for place.line, line in list(numbered_lines(text, "#"))[1:]:
        words = line.strip().removeprefix("**").split()
        if len(words) not in (3, 4) or not words[0].isdigit():
            raise place.error("expected a variable's number, name and value")
        if words[0] == "0":  # if rows are listed, they come first
            lines.clear()
        lines.append((place.line, words[1], words[2]))
    for place.line, name, value in lines:
        yield name, value


def _from_lines(text: str, place: Place) -> _Pairs:
    for place.line, line in numbered_lines(text, "#"):
        if _NO_SOLUTION.match(line := line.strip()):
            raise place.error("it holds no solution")
        if _SCIP_HEADING.match(line):
            continue
        if not (found := _LINE.fullmatch(line)):
            raise place.error("expected a variable's name and its value")
        try:
            name = json.loads(found[1]) if found[1].startswith('"') else found[1]
        except ValueError:
            name = found[1]
        yield name, found[2]


def _name(name: str) -> str:
    """Quoted if it would otherwise read as two fields, two lines or a comment."""
    plain = name.isprintable() and name.split() == [name] and name[0] not in '#"'
    return name if plain else json.dumps(name)


def _number(value: float) -> str:
    return repr(value).removesuffix(".0")
