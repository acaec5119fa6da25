"""The notebook, the roster, and the benchmark of reading libraries' models."""

from argparse import Namespace
from pathlib import Path

import pytest


def test_a_notebook_shows_its_progress_and_its_result():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    notebook = nbformat.read(Path(__file__).parents[1] / "examples" / "notebook.ipynb", 4)
    nbclient.NotebookClient(notebook, extra_arguments=["--transport=ipc"]).execute()
    _, solving, reading = (cell for cell in notebook.cells if cell.cell_type == "code")
    assert "workers=2" in solving.source
    progress = "".join(output.get("text", "") for output in solving.outputs).splitlines()
    assert any({"bound", "objective", "gap"} <= set(line.split()) for line in progress)
    assert any("0%" in line.split() for line in progress)
    assert "is proved optimal" in solving.outputs[-1].data["text/html"]
    assert reading.outputs[-1].data["text/plain"] != "[]"


def test_the_roster_is_optimal_before_and_after_a_sick_note():
    pyo = pytest.importorskip("pyomo.environ")
    import roster

    planned, replanned = roster.main(days=7)
    whole = roster.roster(days=7)
    pyo.SolverFactory("appsi_highs").solve(whole, options={"mip_rel_gap": 0})
    assert (planned.status, replanned.status, planned.blocks) == ("optimal", "optimal", 6)
    assert planned.objective == pytest.approx(whole.cost())
    assert replanned.objective > planned.objective
    assert not any(replanned.solution[f"nurse[Ada].works[0,{shift}]"] for shift in roster.COVER)


def test_the_benchmark_reads_every_installed_library(capsys):
    from conversion import conversion

    conversion(Namespace(quick=True))
    rows = [line.split(" | ") for line in capsys.readouterr().out.splitlines()]
    assert {"| highspy", "| PuLP"} <= {row[0] for row in rows if row[1:2] == ["10,000"]}
