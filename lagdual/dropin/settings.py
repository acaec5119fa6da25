"""The arguments of ``solve``, from other solvers' names for them and from text."""

from __future__ import annotations

from collections.abc import Mapping
from inspect import signature
from math import inf
from typing import Any

from ..errors import InputError
from ..solve import solve

_TYPES = {
    **{name: str(p.annotation) for name, p in list(signature(solve).parameters.items())[1:]},
    "gap_abs": "float",
    "log": "bool",
    "log_file": "PathLike",
}
# Scripts carry these over from HiGHS, Gurobi, CBC, GLPK, CPLEX and SCIP.
_ALIASES = {
    **dict.fromkeys(("timelimit", "seconds", "sec", "tmlim", "limitstime"), "time_limit"),
    **dict.fromkeys(("gaprel", "mipgap", "miprelgap", "ratiogap", "ratio", "relgap"), "gap"),
    **dict.fromkeys(("gapabs", "mipgapabs", "mipabsgap", "allowablegap", "absgap"), "gap_abs"),
    **dict.fromkeys(("seed", "randomseed", "randomcbcseed"), "seed"),
    **dict.fromkeys(("outputflag", "logtoconsole"), "log"),
    **dict.fromkeys(("logfile", "logpath"), "log_file"),
    "limitsgap": "gap",
    "threads": "workers",
}
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "on", "1"), True),
    **dict.fromkeys(("false", "no", "off", "0"), False),
}


def settings_of(given: Mapping[str, Any]) -> dict[str, Any]:
    """``given`` under the names of ``solve``'s arguments. A later entry wins."""
    settings = {}
    own = {_key(name): name for name in _TYPES}
    for name, value in given.items():
        if (ours := own.get(_key(name)) or alias_of(name)) is None:
            raise InputError(
                f"lagdual has no option {name!r}. It has {', '.join(_TYPES)}; "
                "the MIP solver's own options go into a dictionary under `options`"
            )
        if value is not None:
            settings[ours] = _typed(name, value, _TYPES[ours].removesuffix(" | None"))
    # To other solvers, 0 threads means one for each core.
    for name, none in ("workers", 0), ("time_limit", inf):
        if settings.get(name) == none:
            settings[name] = None
    return settings


def alias_of(name: str) -> str | None:
    """Our name for another solver's option, if we have that option."""
    ours = _ALIASES.get(_key(name))
    return ours if ours in _TYPES else None


def _key(name: str) -> str:
    return "".join(filter(str.isalnum, str(name).lower()))


def _typed(name: str, value: Any, kind: str) -> Any:
    """Text becomes the number or truth value that the option takes, and 4.0 becomes 4."""
    if isinstance(value, str) and kind in ("bool", "int", "float"):
        try:
            value = _TRUTHS[value.strip().lower()] if kind == "bool" else float(value)
        except (KeyError, ValueError):
            wanted = "true or false" if kind == "bool" else "a number"
            raise InputError(f"the option {name!r} must be {wanted}, not {value!r}") from None
    whole = kind == "int" and isinstance(value, float) and value.is_integer()
    return int(value) if whole else value
