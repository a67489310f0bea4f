"""The example notebook, in a real kernel."""

import json

import pytest

from support import ROOT, environment

TOUR = ROOT / "examples/tour.ipynb"


def test_the_notebook_is_kept_without_outputs():
    assert not any(cell.get("outputs") for cell in json.loads(TOUR.read_bytes())["cells"])


def test_the_notebook_goes_from_arrays_to_a_figure(tmp_path):
    nbformat, nbclient, *_ = map(
        pytest.importorskip, ("nbformat", "nbclient", "ipykernel", "pandas")
    )
    notebook, messages = nbformat.read(TOUR, 4), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, *more):
            messages.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, *more)

    private = {name: str(tmp_path / name) for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR")}
    Client(notebook, timeout=200).execute(env=environment(**private))
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert [output.text for output in outputs if output.output_type == "stream"] == []
    pages = [output.data.get("text/html", "") for output in outputs]
    topology, built_in, own, broken = (page for page in pages if "<img" in page)
    assert "4 NFPs, 12 SCs" in topology
    assert "all hold" in built_in
    assert "square: Drone+Cell" in own
    assert "16 for agents" in own
    assert "VIOLATION" in broken
    assert sum(page.startswith("<iframe") for page in pages) == 1
    assert any("<progress" in message and "of 27" in message for message in messages)
    assert not any("<progress" in page for page in pages)
    assert "image/png" in outputs[-1].data
