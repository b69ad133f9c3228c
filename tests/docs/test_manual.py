"""The manual against the product."""

import importlib
import re
import runpy

import pytest
from helpers import ROOT

from ui.scene.scene_file import open_scene

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted((ROOT / "docs").rglob("*.md"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_tables_are_current_links_lead_somewhere_and_scenes_open(page, tmp_path):
    text = page.read_text("utf-8")
    refreshed = runpy.run_path(str(ROOT / "docs" / "tables.py"))["refreshed"]
    assert refreshed(text) == text, "run python docs/tables.py"
    assert not re.search(r"(?m)^\|.*\n[^|\n]", text), "a table runs into the next paragraph"
    for target in re.findall(r"\]\((?!http|#)([^)#]+)", text):
        assert (page.parent / target).exists()
    for target, anchor in re.findall(r"\]\(([^)#:]*)#([^)]+)", text):
        headings = re.findall(r"(?m)^#+ (.*)", (page.parent / (target or page)).read_text("utf-8"))
        assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
    for scene in re.findall(r"```toml\n(.*?)```", text, re.S):
        (tmp_path / "scene.toml").write_text(scene, "utf-8")
        open_scene(tmp_path / "scene.toml")


def test_the_reference_has_every_public_name():
    listed = re.findall(r"(?m)^::: (\S+)", (ROOT / "docs" / "reference.md").read_text("utf-8"))
    modules = map(importlib.import_module, ("flock", "flock.analysis", "flock.reference", "ui"))
    assert set(listed) == {f"{each.__name__}.{name}" for each in modules for name in each.__all__}
