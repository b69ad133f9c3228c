"""Draws the presets' thumbnails and the manual's gallery: python docs/pictures.py"""

import sys
from dataclasses import replace
from pathlib import Path

import pygame

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from ui.drawing import text
from ui.drawing.compose import picture
from ui.drawing.theme import DARK
from ui.playback.layers import PlaneLayer
from ui.playback.player import Player
from ui.scene import presets
from ui.scene.running_order import scenes_in
from ui.scene.scene_file import open_scene

_THUMBNAIL, _COLUMNS = (256, 144), 4
# Seconds into each preset at which it shows its point; for the others, ten.
_MOMENTS = {"schools": 4, "boids": 4, "zones": 16, "murmuration": 3, "classroom": 2.5, "chiral": 6}
_MOMENTS |= {"1995-ordered": 1, "attack": 8, "bands": 20, "million": 25, "transition": 12}
_MOMENTS |= {"tank": 25, "funnel": 20, "forest": 20, "bearings": 25, "two-species": 6}
_MOMENTS |= {"inertial-spin": 1, "nematic": 6, "informed": 6, "pursuit": 15}
_MOMENTS |= {"dusk": 18, "torus": 30, "sheets": 16, "field-bands": 14, "field-vortices": 3}


def thumbnail(name: str) -> pygame.Surface:
    """The preset with no words on it, drawn large and shrunk."""
    scene = presets.preset(name)
    player = Player(replace(scene, view=replace(scene.view, picked=None)))
    player.advance(_MOMENTS.get(name, 10))
    frame = player.frame()
    view = replace(frame.view, wheel=False, equation=False, fit="fill")
    layers = tuple(layer for layer in frame.layers if not isinstance(layer, PlaneLayer))
    canvas = picture([replace(frame, view=view, caption="", layers=layers)], (512, 288))
    return pygame.transform.smoothscale(canvas.surface, _THUMBNAIL)


def lesson_thumbnail() -> pygame.Surface:
    """The lesson's slide of one step, as its noise turns the bird."""
    scene = open_scene(scenes_in(presets.LESSON_FOLDER)[2])
    player = Player(replace(scene, view=replace(scene.view, show_title=False, wheel=False)))
    player.advance(7)
    canvas = picture([replace(player.frame(), caption="")], (512, 288))
    return pygame.transform.smoothscale(canvas.surface, _THUMBNAIL)


def main() -> None:
    """Write them all."""
    names = [name for group in presets.GROUPS.values() for name in group]
    width, height = _THUMBNAIL[0] + 8, _THUMBNAIL[1] + 30
    gallery = pygame.Surface((_COLUMNS * width + 8, -(-len(names) // _COLUMNS) * height + 8))
    gallery.fill(DARK.panel)
    for index, name in enumerate(names):
        pygame.image.save(image := thumbnail(name), presets.thumbnail_path(name))
        x, y = 8 + index % _COLUMNS * width, 8 + index // _COLUMNS * height
        gallery.blit(image, (x, y))
        gallery.blit(text.render(name, 14, DARK.text), (x, y + _THUMBNAIL[1] + 3))
    pygame.image.save(lesson_thumbnail(), presets.thumbnail_path(presets.LESSON))
    pygame.image.save(gallery, Path(__file__).parent / "images" / "gallery.jpg")


if __name__ == "__main__":
    main()
