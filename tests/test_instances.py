"""The public instances, against their published optima."""

import pytest

import lagdual as ld
from test_structure import refound

SOLVED = {
    "tkp/U8.lp.gz": 49859,
    "tkp/I12.lp.gz": 96366,
    "dec/cap41.lp": 1245180.68,
    "siplib/sslp_5_25_50.cor": -121.6,
    "siplib/sslp_15_45_5.sto": -262.4,
    "siplib/farmer.tim": -108390,
    "smps/lands.cor": 381.8533,
    "smps/lands_blocks.cor": 381.8533,
    "smps/lands_3stage_indep.cor": 719.2067,
    "smps/lands_3stage_dep.cor": 722.5837,
    "smps/pgp2.cor": 447.324,
    "smps/pltexpA2_6.cor": -9.479354,
    "smps/bug.cor": 0.5,
    "smps/KandW3R.cor": 2613,
    "mps/semi-continuous.mps": 8.2233,
}
BOUNDED = {
    "dec/block_milp.lp": -88,
    "dec/gap8_4.txt.lp": 1117,
    "dec/p2050-1.txt.lp": 266,
    "dec/exp-1-500-5-5.mps": 65887,
    "lot-sizing/pp08a.mps.gz": 7350,
    "mps/flugpl.mps.gz": 1201500,
    "siplib/sizes3.cor": 224433.73,
}


def read(path):
    dec = path.with_name(path.name.removesuffix(".gz")).with_suffix(".dec")
    return ld.read(path, dec=dec if dec.exists() else None)


@pytest.mark.parametrize("name", SOLVED)
def test_proved_optimal(instances, name):
    model = read(instances / name)
    result = ld.solve(model)
    assert (result.status, result.bound) == ("optimal", pytest.approx(SOLVED[name], rel=1e-5))
    assert ld.verify(result.certificate, model).valid


@pytest.mark.parametrize("name", BOUNDED)
def test_bounded_from_the_right_side(instances, name):
    model = read(instances / name)
    result = ld.solve(model, max_iterations=5)
    assert (BOUNDED[name] - result.bound) * (1 if model.sense == "min" else -1) >= 0
    assert ld.verify(result.certificate, model).valid


@pytest.mark.parametrize(
    ("name", "items"), [("F36N.lp.gz", 6), ("pp08a.mps.gz", 8), ("set1ch.mps.gz", 20)]
)
def test_lot_sizing_is_split_by_item(instances, name, items):
    assert len(ld.read(instances / "lot-sizing" / name).blocks) == items


def test_an_extensive_form_is_found_to_be_a_star(instances):
    facts = ld.inspect(refound(ld.read(instances / "siplib/sslp_5_25_50.cor")))
    assert (facts.shape, facts.blocks, facts.shared_binaries, facts.dual) == ("star", 50, 5, "v")
