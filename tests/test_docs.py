"""The manual: its code runs, its links lead somewhere, and its reference is complete."""

import re
import shlex
import subprocess
import sys
from inspect import signature
from pathlib import Path

import pytest

import lagdual as ld
from files import write_model
from lagdual import cli
from lagdual.demo import schedule
from linked import machines

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE = re.compile(r"^```python\n(.*?)^```", re.M | re.S)
SHELL = re.compile(r"^```sh\n(lagdual .*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if SAMPLE.search(p.read_text())], ids=lambda p: p.name
)
def test_code_samples_run(page, tmp_path, monkeypatch):
    code = "\n".join(SAMPLE.findall(page.read_text()))
    if "distributed" in code:
        pytest.importorskip("distributed")
    write_model(schedule(weeks=4, seed=1), tmp_path)
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "__main__"}
    exec(compile(code, page.name, "exec"), names)
    assert names["result"].status in ("optimal", "converged")


def commands(page):
    """Not the synopses, nor what needs a cluster."""
    lines = "".join(SHELL.findall(page.read_text())).splitlines()
    return [shlex.split(line, True) for line in lines if not re.search(r"\[--|tcp:", line)]


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p)], ids=lambda p: p.name)
def test_commands_run(page, tmp_path, monkeypatch, capsys):
    write_model(schedule(weeks=4, seed=1), tmp_path)
    monkeypatch.chdir(tmp_path)
    for program, *words in commands(page):
        if program == "python":
            subprocess.run([sys.executable, *words], check=True, stdout=subprocess.DEVNULL)
            continue
        words, file = (words[:-2], words[-1]) if ">" in words else (words, "output")
        assert not cli.lagdual.main(words, standalone_mode=False), words
        Path(file).write_text(capsys.readouterr().out)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    def leads_somewhere(target, heading):
        if not (path := page.parent / target if target else page).exists():
            return False
        titles = re.findall(r"^#+ (.*)", path.read_text(), re.M) if heading else []
        anchors = [re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles]
        return not heading or heading in anchors

    links = re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", page.read_text())
    assert [link for link in links if not leads_somewhere(*link)] == []


def test_the_reference_names_the_whole_surface():
    text = (ROOT / "docs" / "api.md").read_text()
    flags = {p.opts[0] for command in cli.lagdual.commands.values() for p in command.params}
    assert [name for name in ld.__all__ if f"`{name}" not in text] == []
    named = set(re.findall(r"--[a-z-]+", text))
    assert sorted(flag for flag in flags - named if flag.startswith("--")) == []
    arguments = set(signature(ld.solve).parameters) - {"model"}
    keys = ld.solve(schedule(2, 0), max_iterations=1).to_dict()
    assert [name for name in (*arguments, *keys) if f"`{name}`" not in text] == []


def test_the_worked_heuristic_improves_a_start(monkeypatch):
    names = {}
    exec(SAMPLE.findall((ROOT / "docs" / "architecture.md").read_text())[0], names)
    monkeypatch.setattr("lagdual.heuristics.HEURISTICS", (names["OneOpt"],))
    model = machines(0, count=4, jobs=30)[0]
    start = dict.fromkeys(model.variables, 0)
    result = ld.solve(model, start=start, work_limit=0.1, workers=1, whole=False, compiled=False)
    (entry,) = (entry for entry in result.account if entry["name"] == "one-opt")
    assert entry["solutions"] and entry["objective"] > 0
