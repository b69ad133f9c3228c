"""Small pictures of scenes, which are drawn in the background."""

from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

import pygame

from flock.errors import InputError

from ...drawing.compose import picture
from ...playback.player import Player
from ...scene.scene_file import Scene

_DRAWN_SIZE = (512, 288)


def _drawn(scene: Scene) -> pygame.Surface | None:
    view = replace(scene.view, show_title=False, wheel=False, equation=False, dashboard=False)
    view = replace(view, bird_size=min(1.6 * view.bird_size, 4))  # Or they would shrink to a haze.
    try:
        frame = Player(replace(scene, view=view, caption="", timeline=())).frame()
    except (InputError, OSError, MemoryError):  # Opening the slide tells the user why.
        return None
    return picture([frame], _DRAWN_SIZE).surface.copy()


class Thumbnails:
    """The opening pictures of scenes. One is drawn only once `is_ready` says that it can be."""

    def __init__(self, is_ready: Callable[[Scene], bool]) -> None:
        self._is_ready, self._thread = is_ready, ThreadPoolExecutor(1, "thumbnails")
        # This holds the scenes too, as their ids would otherwise be given to others.
        self._pictures: dict[int, tuple[Scene, Future[pygame.Surface | None]]] = {}

    @property
    def count(self) -> int:
        """How many are finished."""
        return sum(future.done() for _, future in self._pictures.values())

    def keep_only(self, scenes: Iterable[Scene]) -> None:
        wanted = set(map(id, scenes))
        self._pictures = {key: each for key, each in self._pictures.items() if key in wanted}

    def of(self, scene: Scene, size: tuple[int, int]) -> pygame.Surface | None:
        """Return the picture of `scene` at that `size` in pixels, or None if there is none yet."""
        if id(scene) not in self._pictures:
            if self._is_ready(scene):
                self._pictures[id(scene)] = scene, self._thread.submit(_drawn, scene)
            return None
        future = self._pictures[id(scene)][1]
        large = future.result() if future.done() else None
        return pygame.transform.smoothscale(large, size) if large else None
