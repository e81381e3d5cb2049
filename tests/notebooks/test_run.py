"""`make notebooks` runs the notebooks themselves. These tests cover the runner."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@pytest.mark.parametrize("path", sorted(NOTEBOOKS.glob("*.ipynb")), ids=lambda path: path.name)
def test_a_notebook_is_kept_small_with_its_pictures_and_no_warning(path):
    outputs = [each for cell in json.loads(path.read_text())["cells"] for each in cell.get("outputs", ())]
    assert any(kind.startswith("image/") for each in outputs for kind in each.get("data", ()))
    assert not any(each["output_type"] == "error" or each.get("name") == "stderr" for each in outputs)
    assert path.stat().st_size < 150_000


def test_a_failing_notebook_fails_the_run_and_the_others_still_reach_the_api(tmp_path):
    folder, home = tmp_path / "notebooks", tmp_path / "home"
    folder.mkdir()
    home.mkdir()
    (home / "demo-is-complete").touch()
    runner = shutil.copy(NOTEBOOKS / "run.py", folder)
    landing_page = (
        "import os, urllib.request; print(urllib.request.urlopen(os.environ['GRANARY_API']).read())"
    )
    for name, code in (("1-bad", "1 / 0"), ("2-good", landing_page)):
        nbformat.write(
            nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)]), folder / f"{name}.ipynb"
        )

    # The caller's own settings are ignored.
    environment = os.environ | {"GRANARY_STORE": str(tmp_path / "real"), "GRANARY_TOKEN": "secret"}
    command = [sys.executable, runner, "--home", home, *sorted(folder.glob("*.ipynb"))]
    run = subprocess.run(command, env=environment, capture_output=True, text=True)

    assert (run.returncode, "ZeroDivisionError" in run.stderr) == (1, True)
    executed = nbformat.read(tmp_path / "build/notebooks/2-good.ipynb", as_version=4)
    assert "stac_version" in executed.cells[0].outputs[0].text
    assert not (tmp_path / "real").exists()
