"""The example notebook runs in a fresh kernel, and shows its figures there."""

import base64
import io
import json
import os
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest
from matplotlib.image import imread
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parents[1] / "examples" / "arrays-to-t2.ipynb"


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def test_the_notebook_is_stored_without_outputs():
    cells = code_cells(nbformat.read(NOTEBOOK, as_version=4))
    assert cells
    assert not any(cell.outputs or cell.execution_count for cell in cells)


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    """The name of a kernel that runs this interpreter, with nobody's settings."""
    folder = tmp_path / "kernels" / "fresh"
    folder.mkdir(parents=True)
    argv = [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    spec = {"argv": argv, "display_name": "fresh", "language": "python"}
    (folder / "kernel.json").write_text(json.dumps(spec), encoding="utf-8")
    for name in ("JUPYTER_PATH", "JUPYTER_RUNTIME_DIR", "IPYTHONDIR"):
        monkeypatch.setenv(name, os.fspath(tmp_path))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    return folder.name


@pytest.mark.slow
def test_the_notebook_shows_t2_its_figures_and_an_audit(kernel, tmp_path):
    notebook = nbformat.read(NOTEBOOK, as_version=4)
    NotebookClient(notebook, kernel_name=kernel, timeout=600).execute(cwd=os.fspath(tmp_path))
    cells = code_cells(notebook)

    plots = [cell for cell in cells if cell.source.endswith(".plot()")]
    assert len(plots) == 2
    for cell in plots:
        images = [
            out.data["image/png"] for out in cell.outputs if "image/png" in out.get("data", {})
        ]
        assert len(images) == 1, f"{cell.source} shows {len(images)} images"
        assert np.ptp(imread(io.BytesIO(base64.b64decode(images[0])))[..., :3]) > 0.5

    outputs = [out for cell in cells for out in cell.outputs]
    shown = "".join(out.get("data", {}).get("text/html", "") for out in outputs)
    true_t2 = re.search(r"The true T2 would be ([\d.]+) µs", shown)
    assert true_t2, shown
    assert float(true_t2[1]) == pytest.approx(8, rel=0.03)
    assert "As written, two-step makes T2" in shown
