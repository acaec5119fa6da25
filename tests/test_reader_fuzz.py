"""A damaged file gives a model or a one-line InputError, and nothing else."""

import random

import pytest

import lagdual
from samples import put, sample

NAMES = ["plant.lp", "plant.mps", "plant.dec", "stock.cor", "stock.tim", "stock.sto"]
WORDS = ["nan", "inf", "-inf", "1e999", "1e30", "0", "-1", "1,5", "é", "²", "'MARKER'", "[", ":"]
WORDS += ["RANGES", "BLOCKS", "INDEP", "BL", "SC", "FX", "ADD", "BLOCK", "N", "E", "\n", "\x0c"]


def damaged(text, rng):
    lines = [line.split(" ") for line in text.splitlines()]
    for _ in range(rng.randint(1, 3)):
        i = rng.randrange(len(lines))
        k = rng.randrange(len(lines[i]))
        match rng.randrange(6):
            case 0:
                del lines[i]
            case 1:
                lines.insert(i, list(rng.choice(lines)))
            case 2:
                lines[i][k] = rng.choice(text.split())
            case 3:
                lines[i][k] = ""
            case 4:
                lines[i][-1] = rng.choice(WORDS)
            case _:
                lines[i].insert(k, rng.choice(WORDS))
    return "\n".join(map(" ".join, lines))


@pytest.mark.parametrize("name", NAMES)
def test_damaged_files(tmp_path, name):
    for other in NAMES:
        put(tmp_path, other)
    rng, text = random.Random(name), sample(name)
    for _ in range(300):
        path = put(tmp_path, name, damaged(text, rng))
        try:
            lagdual.read(tmp_path / "plant.lp", path) if "dec" in name else lagdual.read(path)
        except lagdual.InputError as error:
            assert str(tmp_path) in str(error)
            assert len(str(error).splitlines()) == 1
