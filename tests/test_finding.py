"""The blocks that a modeller would name are found in shuffled and renamed models."""

import numpy as np
import pytest
from finding import disguised

import kinds
import lagdual as ld
from lagdual.model.model import inside_of, model_of
from lagdual.structure.families import Rows, by_length, by_name, by_shape, by_sides
from lagdual.structure.find import with_found_blocks
from lagdual.structure.rivals import rivals


def blocks_of(inside):
    return {frozenset(part.rows.tolist()) for part in inside.parts}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("kind", "sizes"),
    [
        (kinds.roster, {}),
        (kinds.roster, {"nurses": 4, "shifts": 1, "soft": False}),
        (kinds.roster, {"nurses": 30, "days": 7, "shifts": 3, "soft": False}),
        (kinds.sequence, {}),
        (kinds.sequence, {"items": 10, "periods": 8}),
        (kinds.sequence, {"items": 3, "periods": 40, "flows": False}),
        (kinds.lots, {"machines": 3}),
        (kinds.lots, {"items": 40, "periods": 4}),
        (kinds.lots, {"items": 2, "periods": 30, "setup_times": False}),
        (kinds.knapsacks, {}),
        (kinds.knapsacks, {"machines": 10, "classes": 25, "jobs": 4}),
        (kinds.assignment, {"machines": 3, "jobs": 100}),
        (kinds.assignment, {"resources": 3}),
        (kinds.assignment, {"machines": 20, "jobs": 100, "eligible": 0.2}),
        (kinds.commitment, {}),
        (kinds.commitment, {"units": 3, "hours": 48}),
        (kinds.commitment, {"units": 60, "hours": 24, "regions": 3}),
    ],
)
def test_the_modellers_blocks_come_first(kind, sizes, seed):
    program, blocks = kind(seed, **sizes).shuffled()
    found = with_found_blocks(program)
    assert blocks_of(found) == blocks


def test_rows_of_one_block_stay_in_it_even_if_they_look_like_the_linking_rows():
    sketch = kinds.assignment(0)
    sketch.row(0, [("x", 0, 0), ("x", 0, 1), ("z", 0)], 1, 1)
    sketch.row(1, [("x", 1, 0)], upper=0)
    sketch.row(2, {("x", 2, 0): 1, ("copy", 0): -1}, 0, 0)
    program, blocks = sketch.shuffled()
    assert blocks_of(with_found_blocks(program)) == blocks


def test_a_continuous_first_stage_comes_before_linking_rows():
    sketch = kinds.Sketch(0, "k")
    for s in range(12):
        for i in range(4):
            load = {("x", s, i, j): sketch.draw(5, 25) for j in range(10)}
            sketch.row(s, load | {("k", i): -1}, upper=0)
        for j in range(10):
            sketch.row(s, [("x", s, i, j) for i in range(4)], 1, 1)
    sketch.row(None, [("k", 0)], upper=200)
    facts = ld.inspect(model_of(with_found_blocks(sketch.shuffled()[0])))
    assert (facts.blocks, facts.linking_rows) == (12, 0)


@pytest.mark.parametrize("split", [by_sides, by_length])
def test_the_halves_of_an_assignment_are_told_apart(split):
    sketch = kinds.Sketch(0)
    for i in range(4):
        sketch.row(0, [("x", i, j) for j in range(6)], upper=1)
    for j in range(6):
        sketch.row(None, [("x", i, j) for i in range(4)], upper=1)
    program, (half,) = sketch.shuffled()
    rows = Rows(program.problem)
    assert len(set(by_shape(rows))) == 1
    family = split(rows, by_shape(rows))
    assert set(np.flatnonzero(family == family[min(half)])) == half


def test_names_give_families_unless_they_only_count():
    names = ["cap_1", "cap[2]", "job(A)", "c_u_cap(3)_", "c_e_job(B)_"]
    assert by_name(names).tolist() == [0, 0, 1, 0, 1]
    assert by_name(["R1", "R2", "R3"]) is None


@pytest.mark.parametrize("name", ["pigment_20b", "classes_10_20_100", "roster_2", "commit_rts"])
def test_public_models_get_the_blocks_of_their_dec(instances, name):
    path = instances / "production" / f"{name}.lp.gz"
    given = disguised(inside_of(ld.read(path, dec=path.with_name(f"{name}.dec"))))
    assert blocks_of(with_found_blocks(given.program)) == blocks_of(given)


def test_divisions_that_look_alike_are_both_kept_unless_the_model_is_tiny():
    program, blocks = kinds.grid(0, size=24).shuffled()
    found = with_found_blocks(program)
    assert blocks in [blocks_of(found), blocks_of(next(rivals(found)))]
    assert with_found_blocks(kinds.grid(0, size=6).shuffled()[0]).rivals is None
