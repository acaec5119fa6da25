"""Names as MPS, LP and ``.dec`` files can hold them, whichever solver reads the file."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Sequence

OBJECTIVE = "objective"
"""The name of the objective's row, which no other row is given."""
CONSTANT = "Constant"
"""In an LP file, Gurobi takes the objective's constant only as the cost of this variable."""

_KEYWORDS = """name objsense objname rows lazycons usercuts delayedrows modelcuts columns rhs ranges
bounds sos sets indicators qsection qmatrix quadobj qcmatrix csection gencons pwlobj pwlnam
scenarios endata marker rng bnd min minimize minimise minimum max maximize maximise maximum subject
such st s.t. st. lazy user delayed model bound general generals gen integer integers int ints binary
binaries bin semi semis partial pwl scenario free inf infinity nan end s1 s2 presolved nblocks
consdefaultmaster block blockconss blockcons masterconss mastercons blockvars blockvar mastervars
mastervar linkingvars linkingvar"""
_RESERVED = {OBJECTIVE, CONSTANT.lower(), *_KEYWORDS.split()}
_LONGEST = 254
"""In bytes. Gurobi allows 255, and counts the colon behind the name of a row."""
_SHORTENED = 50
"""Characters of up to four bytes, so that a number still fits behind them."""
_IN_MPS = re.compile(r"""[^\s*$#\\'"][^\s\\]*""")
_LP_SIGNS = r"""\w(),.~#@{}!$%&?|"""
# HiGHS takes the start of "inflow" or "nano" for a number.
_IN_LP = re.compile(rf"(?!inf|nan)(?:[^\W\d]|~)[{_LP_SIGNS}]*", re.I)
_NOT_IN_LP = re.compile(rf"[^{_LP_SIGNS}]")


class Spelling:
    """Distinct names for some rows or columns. Each keeps its own where the format allows that.

    A name has at most one other spelling, so one ``.dec`` file serves both formats.
    """

    def __init__(self, names: Sequence[str]) -> None:
        self.names = names
        self.in_mps, self.in_lp = list(names), list(names)
        self._taken = Counter(names)
        self._numbers: Counter[str] = Counter()
        for k, name in enumerate(names):
            usable = self._taken[name] == 1 and _is_usable(name)
            if not (usable and _IN_LP.fullmatch(name)):
                self.in_lp[k] = self._new(_plain(name))
                if not (usable and _IN_MPS.fullmatch(name)):
                    self.in_mps[k] = self.in_lp[k]

    def of_upper_side(self, k: int) -> str:
        """For the second row, where a file needs two for row ``k``."""
        name = f"~upper{k + 1}"
        while name in self._taken:
            name += "_"
        return name

    def _new(self, stem: str) -> str:
        name = stem
        while name in self._taken or name.lower() in _RESERVED:
            self._numbers[stem] += 1
            name = f"{stem}~{self._numbers[stem]}"
        self._taken[name] = 1
        return name


def _is_usable(name: str) -> bool:
    return name.isprintable() and len(name.encode()) <= _LONGEST and name.lower() not in _RESERVED


def _plain(name: str) -> str:
    plain = _NOT_IN_LP.sub("_", name.replace("[", "(").replace("]", ")"))
    if len(plain.encode()) > 4 * _SHORTENED:
        plain = plain[:_SHORTENED]
    return plain if _IN_LP.fullmatch(plain) else f"_{plain}"
