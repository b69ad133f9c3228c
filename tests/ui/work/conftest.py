from pathlib import Path

import pytest
from helpers import SMALL_SCENE, Driver

from ui.scene.scene_file import open_scene


@pytest.fixture
def window():
    """Opens a window on a scene, or on the text of a scene file, after closing the last one."""
    opened = []

    def open_on(scene=SMALL_SCENE, **options):
        while opened:
            opened.pop().close()
        if isinstance(scene, str):
            Path("mine.toml").write_text(scene, encoding="utf-8")
            scene = open_scene(Path("mine.toml"))
        opened.append(Driver(scene, **options))
        return opened[0]

    yield open_on
    while opened:
        opened.pop().close()
