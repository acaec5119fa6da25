"""The HTML report, as a browser sees it."""

import os
import re
import shutil
import subprocess
from html import unescape

import pytest

import lagdual as ld

pytest.importorskip("matplotlib")

NAME = "<img src=x onerror=\"document.title='taken'\"> $\\frac{$ {{ 7 * 7 }}"


@pytest.fixture
def result(tmp_path):
    blocks = [
        ld.Block([3, 2], [[1, 1]], row_upper=1, upper=1, integer=True, name=n) for n in (NAME, "b")
    ]
    link = ld.Link({("b", "x1"): 1, (NAME, "x1"): 1}, upper=1, name="<script>alert(1)</script>")
    return ld.solve(
        ld.Model(blocks, shared=["x0"], links=[link], sense="max"), report=tmp_path / "run.html"
    )


def test_the_page_is_self_contained_and_names_stay_text(result, tmp_path):
    page = (tmp_path / "run.html").read_text()
    assert result.message in page
    assert page.count("<img") == page.count('src="data:image/png') >= 2
    assert "<script" not in page
    assert "{{ 7 * 7 }}" in page


def test_it_opens_with_the_answer_and_shows_prices_plan_and_time(tmp_path):
    (tmp_path / "shop.lp").write_text(
        "Maximize\n 5 a + 3 b + 7\nSubject To\n first: a <= 6\n second: b <= 6\n"
        " press: a + b <= 10\nEnd\n"
    )
    model, blocks = ld.read(tmp_path / "shop.lp"), {"first": "chairs", "second": "tables"}
    result = ld.solve(model, blocks=blocks, workers=1, report=tmp_path / "run.html")
    text = words(tmp_path / "run.html")
    assert f"lagdual report shop.lp {result.message} {result.verdict} status" in text
    assert "in the plan press 3 10 10 " in text
    assert "chairs 1 of 1 a = 6 30 tables 1 of 1 b = 4 12 (constant) 7" in text
    assert all(f" {entry['name']} {entry['seconds']:.2f} " in text for entry in result.account)


def test_it_shows_the_conflict(tmp_path):
    block = ld.Block([1, 1], upper=4, variables=["a", NAME])
    model = ld.Model([block], links=[ld.Link({"a": 1, NAME: 2}, lower=13, name="<b>demand")])
    ld.solve(model, workers=1, report=tmp_path / "run.html")
    assert f"<b>demand a + 2 {NAME} >= 13 These bounds take part: a <= 4" in words(
        tmp_path / "run.html"
    )


def words(path):
    return " ".join(unescape(re.sub("<[^>]*>", " ", path.read_text())).split())


@pytest.mark.skipif(not shutil.which("chromium"), reason="needs Chromium on the PATH")
def test_the_page_in_a_browser(result, tmp_path):
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking"
    flags += " disable-component-update disable-sync dump-dom"
    flags += " no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [
        "chromium",
        *(f"--{flag}" for flag in flags.split()),
        f"--user-data-dir={tmp_path / 'profile'}",
    ]
    dom = subprocess.run(
        [*command, (tmp_path / "run.html").as_uri()], capture_output=True, text=True, timeout=120
    ).stdout
    assert "<title>lagdual report: optimal</title>" in dom
    assert '<td class="text">&lt;img src=x' in dom
    assert dom.count("<img") == dom.count('src="data:image/png') >= 2


def test_plots_and_results_show_in_a_notebook(result):
    assert result.plot("structure")._repr_png_().startswith(b"\x89PNG")
    assert "<td>optimal</td>" in result._repr_html_()
    infeasible = ld.solve(ld.Model([ld.Block([1], [[1]], row_upper=-1, name=NAME)]))
    assert "<img" not in infeasible._repr_html_()
    assert infeasible.plot()._repr_png_().startswith(b"\x89PNG")


def test_a_missing_extra_is_named_before_solving(monkeypatch, tmp_path):
    monkeypatch.setattr("lagdual.report.find_spec", lambda name: None)
    with pytest.raises(ld.InputError, match=r"pip install .*\[report\]"):
        ld.solve(ld.Model([ld.Block([1])]), report=tmp_path / "run.html")
