"""Each reading is compared with an extensive form that is written out in full."""

from importlib import import_module

import pytest

from lagdual.formats.smps import stoch
from samples import SAVED, changed, fingerprint, put, refusal, sample

TWO_STAGES = "TIME\nPERIODS\n x budget T1\n y early T2\nENDATA"
TREE = """max
 - x + 1.5 y@A + 3 z@A + 1.5 z@B + 0.5 y@C + 0.75 z@C
st
 x <= 10
 - x + y@A <= 2
 - x + y@A + z@A <= 1
 - x + y@A + 2.5 z@B <= 1
 - x + y@C <= 0
 - x + y@C + z@C <= 1
bounds
 y@A <= 4
 y@C <= 1
 z@A <= 5
 z@B <= 5
 z@C <= 5
end"""


def triple(folder, **texts):
    return [put(folder, f"stock.{kind}", texts.get(kind)) for kind in ("cor", "tim", "sto")]


def test_three_stages_from_any_file(tmp_path):
    assert set(map(fingerprint, triple(tmp_path))) == {fingerprint(put(tmp_path, "a.lp", TREE))}


def test_explicit_periods(tmp_path):
    tim = "TIME\nPERIODS EXPLICIT\n T1\n T2\n T3\nROWS\n budget T1\n early T2\n late T3\n"
    tim += "COLUMNS\n x T1\n y T2\n z T3\nENDATA"
    assert fingerprint(triple(tmp_path, tim=tim)[0]) == fingerprint(put(tmp_path, "a.lp", TREE))


@pytest.mark.parametrize("how", SAVED)
def test_saved_another_way(tmp_path, how):
    for old, new in {"cor": "CORE", "tim": "Time", "sto": "stoch"}.items():
        (tmp_path / f"mon modèle.{new}").write_bytes(SAVED[how](sample(f"stock.{old}")))
    assert fingerprint(tmp_path / "mon modèle.CORE") == fingerprint(put(tmp_path, "a.lp", TREE))


def two_stages(scenarios):
    """From each scenario's probability, right-hand side of early, gain of z and bound on y."""
    costs, rows, bounds = "", "", ""
    for k, (p, early, gain, most) in enumerate(scenarios, 1):
        costs += f" + {2 * p} y@S{k} + {gain * p} z@S{k}"
        rows += f" - x + y@S{k} <= {early}\n - x + y@S{k} + z@S{k} <= 1\n"
        bounds += f" y@S{k} <= {most}\n z@S{k} <= 5\n"
    return f"max\n - x{costs}\nst\n x <= 10\n{rows}bounds\n{bounds}end"


@pytest.mark.parametrize(
    ("body", "scenarios"),
    [
        (
            "INDEP DISCRETE\n rhs early 1 T2 .25\n rhs early 2 T2 .75\n z gain 4 .5\n z gain 8 .5",
            [(0.125, 1, 4, 4), (0.125, 1, 8, 4), (0.375, 2, 4, 4), (0.375, 2, 8, 4)],
        ),
        (
            "INDEP DISCRETE ADD\n UP bnd y 1 T2 .5\n UP bnd y -1 T2 .5\n z gain 2 1",
            [(0.5, 0, 5, 5), (0.5, 0, 5, 3)],
        ),
        ("INDEP DISCRETE MULTIPLY\n z gain 2 .5\n z gain 3 .5", [(0.5, 0, 6, 4), (0.5, 0, 9, 4)]),
        (
            "BLOCKS DISCRETE\n BL b T2 .5\n rhs early 1\n z gain 7\n BL b T2 .5\n rhs early 2",
            [(0.5, 1, 7, 4), (0.5, 2, 7, 4)],
        ),
        (
            "SCENARIOS\n" + "".join(f" SC S{k} ROOT .33 T2\n RHS early {k}\n" for k in (1, 2, 3)),
            [(0.33, k, 3, 4) for k in (1, 2, 3)],
        ),
    ],
    ids=["indep", "add", "multiply", "blocks", "rounded"],
)
def test_two_stages(tmp_path, body, scenarios):
    path = triple(tmp_path, tim=TWO_STAGES, sto=f"STOCH\n{body}\nENDATA")[0]
    assert fingerprint(path) == fingerprint(put(tmp_path, "a.lp", two_stages(scenarios)))


def test_a_side_that_the_core_leaves_infinite(tmp_path):
    cor = changed("stock.cor", "BOUNDS", " rhs early inf\nBOUNDS")
    sto = "STOCH\nINDEP DISCRETE\n rhs early 2 1\nENDATA"
    expected = fingerprint(put(tmp_path, "a.lp", two_stages([(1, 2, 3, 4)])))
    assert fingerprint(triple(tmp_path, cor=cor, tim=TWO_STAGES, sto=sto)[0]) == expected


def test_a_misspelt_variable_is_no_right_hand_side(tmp_path):
    cor = changed("stock.cor", "    rhs budget 10 late 1\n", "")
    path = triple(tmp_path, cor=cor, sto=changed("stock.sto", "z late", "zz late"))[0]
    assert "no variable named 'zz'" in refusal(path)


@pytest.mark.parametrize(
    ("kind", "old", "new", "line", "cause"),
    [
        ("sto", "SCENARIOS DISCRETE", "INDEP NORMAL", 2, "only DISCRETE"),
        ("sto", "SCENARIOS DISCRETE", "CHANCE", 2, "not supported"),
        ("sto", "ROOT 0.5", "ROOT 0.4", 3, "add up to 0.9"),
        ("sto", "ROOT 0.5", "ROOT -0.5", 3, "between 0 and 1"),
        ("sto", "early 2", "early NaN", 4, "not a number"),
        ("sto", "early 2", "soon 2", 4, "no row named"),
        ("sto", "SC B A", "SC B Q", 6, "parent"),
        ("sto", "SC B A", "SC A A", 6, "twice"),
        ("sto", "z late", "z early", 7, "later period"),
        ("sto", "z late", "y early", 0, "shares with another"),
        ("sto", "ENDATA", "", 9, "cut short"),
        ("sto", "SCENARIOS DISCRETE", "ENDATA", 2, "no scenario"),
        ("tim", "z late T3", "z late T2", 5, "twice"),
        ("tim", "z late", "q late", 5, "no variable named"),
    ],
)
def test_refusals(tmp_path, kind, old, new, line, cause):
    message = refusal(triple(tmp_path, **{kind: changed(f"stock.{kind}", old, new)})[0])
    path = tmp_path / f"stock.{kind}"
    assert message.startswith(f"{path}, line {line}: " if line else f"{path}: ")
    assert cause in message.removeprefix(str(path))


def test_two_distributions_of_one_value(tmp_path):
    sto = "STOCH\nBLOCKS\n BL a T2 1\n rhs early 1\n BL b T2 1\n rhs early 2\nENDATA"
    assert "line 5: this changes a value that is already" in refusal(triple(tmp_path, sto=sto)[0])


def test_limits(tmp_path, monkeypatch):
    names = ("z gain", "y gain", "rhs late")
    lines = "".join(f" {name} {k} 0.01\n" for name in names for k in range(100))
    path = triple(tmp_path, sto=f"STOCH\nINDEP DISCRETE\n{lines}ENDATA")[0]
    assert "line 203: the outcomes combine to more than 100000" in refusal(path)
    triple(tmp_path)
    monkeypatch.setattr(import_module("lagdual.formats.smps.expand"), "MAX_SIZE", 10)
    assert "more than 10 non-zeros" in refusal(path)
    monkeypatch.setattr(stoch, "MAX_SCENARIOS", 2)
    assert "line 8: there are more than 2 scenarios" in refusal(path)


def test_a_missing_file(tmp_path):
    core, time, _ = triple(tmp_path)
    time.unlink()
    assert "expected stock.tim or stock.time" in refusal(core)
