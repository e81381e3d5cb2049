"""The example mission publishes, and the manual's links and flags exist."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
import rasterio

from tests.support.commands import commands, json_lines
from tests.support.stac import validate

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def test_the_example_mission_publishes(install_mission, tmp_path):
    install_mission(ROOT / "docs/examples/postcard.py")
    counts = np.arange(1, 601, dtype=np.uint16).reshape(20, 30)
    np.savez(tmp_path / "POSTCARD_20240102030405.npz", counts=counts, corner=[10.0, 50.0])
    (line,) = json_lines("ingest", tmp_path)
    item = json.loads(Path(line["item"]).read_text())
    validate(item)
    assert item["properties"]["datetime"] == "2024-01-02T03:04:05Z"
    assert item["bbox"] == pytest.approx([10, 49.98, 10.03, 50], abs=0.001)
    with rasterio.open(Path(line["item"]).parent / item["assets"]["red"]["href"]) as cog:
        assert np.array_equal(cog.read(1), counts)


def test_links_lead_somewhere():
    targets = [
        (page, link) for page in PAGES for link in re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    ]
    assert targets
    assert [(page.name, link) for page, link in targets if not (page.parent / link).exists()] == []


def test_every_command_and_flag_is_in_the_manual():
    manual = "".join(page.read_text() for page in (ROOT / "docs/reference").glob("*.md"))
    flags = {
        flag for each in commands().values() for param in each.params for flag in param.opts if "--" in flag
    }
    assert [
        word for word in (*(f"`{name}" for name in commands()), *sorted(flags)) if word not in manual
    ] == []
