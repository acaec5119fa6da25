"""A damaged file gives a model or a one-line InputError, and nothing else."""

import random
import re
from dataclasses import replace

import pytest

import lagdual
from lagdual.certificate.canonical import Canonical
from lagdual.formats.lp import read_lp
from lagdual.formats.lp import sections as lp_sections
from lagdual.formats.mps import read_mps
from lagdual.formats.mps import sections as mps_sections
from lagdual.model.model import inside_of, model_of
from samples import put, sample
from test_write import random_model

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


def outcome(read, text):
    try:
        program = read("m", text)
    except lagdual.InputError as error:
        return str(error)
    program = program[0] if isinstance(program, tuple) else program
    return Canonical(program).fingerprint, program.column_names, program.row_names


@pytest.mark.parametrize(
    ("suffix", "read", "module"), [(".mps", read_mps, mps_sections), (".lp", read_lp, lp_sections)]
)
def test_many_lines_at_once_read_as_they_do_one_by_one(suffix, read, module, tmp_path, monkeypatch):
    spare = [
        *"+-=*$:\\\n",
        "<=",
        ">=",
        "free",
        "inf",
        "1e5",
        "1_0",
        "1.2.3",
        "-2",
        "x0",
        "r1",
        "End",
    ]
    for seed in range(150):
        rng = random.Random(seed)
        if seed % 10 == 0:
            lagdual.write(plainly_named(random_model(seed, usual=True)), tmp_path / f"m{suffix}")
            written = (tmp_path / f"m{suffix}").read_text().partition("\n")[2]
        words = re.split(r"(\s+)", written)
        for _ in range(seed % 3):
            k = 2 * rng.randrange(len(words) // 2)
            word = rng.choice(["", rng.choice(spare), rng.choice(words[::2])])
            words[k] = rng.choice([word, f"{words[k]} {word}", f"{word}\n{words[k]}"])
        outcomes = []
        for few in (1, 10**9):
            monkeypatch.setattr(module, "FEW", few)
            outcomes.append(outcome(read, "".join(words)))
        assert outcomes[0] == outcomes[1], seed


def plainly_named(model):
    inside = inside_of(model)
    p = inside.program.problem
    columns, rows = [f"x{j}" for j in range(p.width)], [f"r{i}" for i in range(p.height)]
    program = replace(inside.program, column_names=columns, row_names=rows)
    return model_of(replace(inside, program=program))
