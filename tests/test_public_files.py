"""Every public MPS and LP file is the same model to us as to HiGHS."""

import highspy
import numpy as np
import pytest
from scipy.sparse import csc_array

import lagdual as ld
from lagdual.formats.text import extension
from lagdual.intake import take_program

REFUSED = {"qjh.mps": "quadratic"}
SMALLEST = 1e-12
"""The least coefficient that HiGHS can be told to keep."""


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    highs.setOptionValue("small_matrix_value", SMALLEST)
    return None if highs.readModel(str(path)) == highspy.HighsStatus.kError else highs.getLp()


def differences(program, lp):
    p, a = program.problem, lp.a_matrix_
    if sorted(lp.col_names_) != sorted(program.column_names) or lp.num_row_ != p.height:
        return ["shape"]
    order = [program.column_index[name] for name in lp.col_names_]
    kinds = np.array([int(kind) for kind in lp.integrality_] or [0] * lp.num_col_)
    integer, semi = kinds % 2 == 1, np.isin(np.arange(p.width), list(p.semi))
    lower, upper = p.lower.copy(), p.upper.copy()
    for j, span in p.semi.items():
        lower[j], upper[j] = span
    matrix = csc_array((a.value_, a.index_, a.start_), (lp.num_row_, lp.num_col_))
    pairs = {
        "sense": (program.sign, int(lp.sense_)),
        "constant": (program.constant, lp.offset_),
        "costs": (program.sign * program.cost[order], lp.col_cost_),
        "integers": (p.integer[order], integer),
        "semi-continuous": (semi[order], kinds >= 2),
        "lower bounds": (lower[order], np.where(integer, np.ceil(lp.col_lower_), lp.col_lower_)),
        "upper bounds": (upper[order], np.where(integer, np.floor(lp.col_upper_), lp.col_upper_)),
        "sides": ([p.row_lower, p.row_upper], [lp.row_lower_, lp.row_upper_]),
        "matrix": (abs(p.matrix[:, order] - matrix).max() > SMALLEST, False),
    }
    return [what for what, pair in pairs.items() if not np.array_equal(*pair)]


def test_the_same_model_as_highs_reads(instances):
    found = {}
    for path in sorted(instances.rglob("*")):
        if extension(path) not in (".mps", ".lp") or (lp := by_highs(path)) is None:
            continue
        if path.name in REFUSED:
            with pytest.raises(ld.InputError, match=REFUSED[path.name]):
                ld.read(path)
        else:
            found[path.name] = differences(take_program(ld.read(path)), lp)
    assert {"set3-09.mps.gz", "hgms-det.mps.gz"} <= found.keys()
    assert {name: what for name, what in found.items() if what} == {}
