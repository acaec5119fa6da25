"""The HTML report, as a browser sees it."""

import os
import shutil
import subprocess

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
    assert page.count("<img") == page.count('src="data:image/png') == 3
    assert "<script" not in page
    assert "{{ 7 * 7 }}" in page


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
    assert "<td>&lt;img src=x" in dom
    assert dom.count("<img") == 3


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
