"""What an infeasible model is told, against enumeration."""

import json
import threading
from itertools import product

import numpy as np
import pytest

import lagdual as ld
from kinds import roster
from lagdual import cli
from lagdual.explain.subsets import Subsets
from lagdual.model.inside import Inside
from lagdual.model.model import model_of
from lagdual.model.part import parts_from_rows

QUICK = {"workers": 1, "compiled": False}
SUPPLY = """Minimize
 cost: north + south + later
Subject To
 capacity_north: north <= 40
 demand: north + south >= 95
 other: later + north >= 3
Bounds
 south <= 30
 later <= 5
End
"""


def read(text, folder):
    (folder / "m.lp").write_text(text)
    return ld.read(folder / "m.lp")


def infeasible_rows(seed):
    """Rows of every kind over four integers from 0 to 2. Odd seeds favour gaps between them."""
    random, grid = np.random.default_rng(seed), np.array(list(product(range(3), repeat=4)))
    while True:
        a = random.integers(-3, 4, (7, 4)) * (random.random((7, 4)) < 0.6) * (1 + seed % 2)
        middle = a.sum(axis=1) + random.integers(-3, 4, 7) // (1 + 2 * (seed % 2))
        low, high = (middle + s * random.choice([0, 1, 2, np.inf, np.inf], 7) for s in (-1, 1))
        holds = (grid @ a.T >= low) & (grid @ a.T <= high)
        if not holds.all(axis=1).any() and holds.any(axis=0).all():
            return a, low, high, holds


@pytest.mark.parametrize("seed", range(12))
def test_a_conflict_is_infeasible_and_needs_each_row(seed):
    a, low, high, holds = infeasible_rows(seed)
    names = [f"x{j}" for j in range(4)]
    blocks = [ld.Block([1], upper=2, integer=True, variables=[name]) for name in names]
    links = [
        ld.Link(dict(zip(names, a[i], strict=True)), low[i], high[i], name=str(i)) for i in range(7)
    ]
    conflict = ld.solve(ld.Model(blocks, links=links), whole=False, **QUICK).conflict
    rows = [int(name) for name in conflict.rows]
    assert conflict.irreducible and conflict.block is None
    assert all(holds[:, [i for i in rows if i != out]].all(axis=1).any() for out in rows)
    # The bounds that are not listed may be as wide as one likes.
    pairs = (conflict.bounds.get(name, (None, None)) for name in names)
    ranges = [
        range(-7 if lower is None else 0, 10 if upper is None else 3) for lower, upper in pairs
    ]
    values = np.array(list(product(*ranges))) @ a[rows].T
    assert not ((values >= low[rows]) & (values <= high[rows])).all(axis=1).any()


def test_the_command_line_names_rows_and_bounds(tmp_path, capsys):
    read(SUPPLY, tmp_path)
    (dec := tmp_path / "m.dec").write_text("NBLOCKS\n2\nBLOCK 1\ncapacity_north\nBLOCK 2\nother\n")
    line = ["solve", str(tmp_path / "m.lp"), "--dec", str(dec), "--no-progress", "--workers", "1"]
    cli.lagdual.main(line, standalone_mode=False)
    text = capsys.readouterr().out
    assert "rows 'capacity_north' and 'demand' cannot hold together" in text
    assert "  demand: north + south >= 95\n  south <= 30\n" in text
    cli.lagdual.main([*line, "--json"], standalone_mode=False)
    printed = json.loads(capsys.readouterr().out)
    assert printed["conflict"] == {
        "rows": ["capacity_north", "demand"],
        "bounds": {"south": [None, 30]},
        "block": None,
        "irreducible": True,
    }
    assert sum(entry["seconds"] for entry in printed["account"]) == pytest.approx(
        printed["seconds"]
    )


def test_a_negative_capacity_is_put_down_to_its_block():
    blocks = [
        ld.Block([1, 1], [[3, 4]], row_upper=room, upper=1, integer=True, name=name)
        for name, room in (("lathe", 9), ("press", -1))
    ]
    result = ld.solve(ld.Model(blocks), **QUICK)
    assert (result.conflict.block, len(result.conflict.rows)) == ("press", 1)
    assert result.conflict.bounds == {}
    assert "of block 'press' cannot hold" in result.message
    assert ld.solve(ld.Model(blocks[:1]), **QUICK).conflict is None


def test_crossed_bounds_need_no_row():
    block = ld.Block([1, 1], [[1, 1]], row_upper=9, lower=[0, 3], upper=2, variables=["a", "b"])
    conflict = ld.solve(ld.Model([block]), **QUICK).conflict
    assert (conflict.rows, conflict.bounds, conflict.irreducible) == ([], {"b": (3, 2)}, True)


def test_a_big_m_brings_no_other_row_into_the_conflict_unnamed(tmp_path):
    """As a big-M row, ``rule`` would say x <= 10 by itself."""
    text = "Minimize\n x\nSubject To\n rule: z = 1 -> x <= 3\n need: x >= 12\n room: x <= 10\n"
    conflict = ld.solve(read(text + "Binaries\n z\nEnd\n", tmp_path), **QUICK).conflict
    assert conflict.rows == ["need", "room"]


def test_indicator_rows_and_sets_take_part_by_name(tmp_path):
    text = """Minimize\n x + y\nSubject To\n rule: z = 1 -> x >= 3\n on: z >= 1\n some: y >= 1
 idle: x + y <= 15\nBounds\n x <= 9\n y <= 9\nBinaries\n z\nSOS\n either: S1:: x:1 y:2\nEnd\n"""
    conflict = ld.solve(read(text, tmp_path), **QUICK).conflict
    assert (sorted(conflict.rows), conflict.irreducible) == (["either", "on", "rule", "some"], True)
    assert "rule: x >= 3 if z = 1" in str(conflict)


def test_an_impossible_cover():
    sketch = roster(0, nurses=5, days=7, soft=False)
    for shift in range(2):
        sketch.row(None, [("x", n, 3, shift) for n in range(5)], lower=3)
    program, blocks = sketch.shuffled()
    rows = {f"nurse{k}": np.array(sorted(own)) for k, own in enumerate(blocks)}
    result = ld.solve(model_of(Inside(program, parts_from_rows(program, rows))), **QUICK)
    assert result.conflict.irreducible and len(result.conflict.rows) == 2 + 5


@pytest.mark.parametrize("way", ["cancel", "deadline"])
def test_the_search_ends_with_the_run(way, tmp_path, monkeypatch):
    reached, released, hold = threading.Event(), threading.Event(), Subsets.hold

    def slow(self, rows, without, *rest):
        if without.any():
            reached.set()
            released.wait(60)
        return hold(self, rows, without, *rest)

    monkeypatch.setattr(Subsets, "hold", slow)
    job = ld.submit(read(SUPPLY, tmp_path), time_limit=600, **QUICK)
    try:
        assert reached.wait(30)
        if way == "cancel":
            job.cancel()
        else:
            job._loop.clock._time_limit = 0
        result = job.result(30)
    finally:
        released.set()
    assert result.status == "infeasible"
    assert (result.conflict.rows, result.conflict.irreducible) == (
        ["capacity_north", "demand"],
        False,
    )
