"""The manual: its code runs, its links lead somewhere, and its reference is complete."""

import re
from pathlib import Path

import pytest

import lagdual as ld
from files import write_model
from lagdual import cli
from lagdual.demo import schedule

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SAMPLE = re.compile(r"^```python\n(.*?)^```", re.M | re.S)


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


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_the_whole_surface():
    text = (ROOT / "docs" / "api.md").read_text()
    flags = {p.opts[0] for command in cli.lagdual.commands.values() for p in command.params}
    assert [name for name in ld.__all__ if f"`{name}" not in text] == []
    assert [
        flag for flag in flags if flag.startswith("--") and flag.replace("--", "") not in text
    ] == []
