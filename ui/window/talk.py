"""Page Down and Page Up: through the scenes of a talk, or else through the presets."""

import itertools
from collections.abc import Sequence

from ..scene import presets
from ..scene.scene_file import Scene
from .session import Session

_PRESETS = tuple(itertools.chain(*presets.GROUPS.values()))  # as the picker shows them


class Talk:
    """A scene opened by other means is an aside: the running order keeps its place."""

    def __init__(self, session: Session, scenes: Sequence[Scene] = ()) -> None:
        self._session, self._place = session, 0
        self._slides: list[Scene | str] = list(scenes)
        if len(scenes) < 2:
            self._slides = [session.scene] * (not session.preset) + [*_PRESETS]

    def _follow_picker(self) -> None:
        if self._session.preset in self._slides:
            self._place = self._slides.index(self._session.preset)

    def turn(self, by: int) -> None:
        """Open the next scene, or the one before, and show its title."""
        session, slides = self._session, self._slides
        self._follow_picker()
        if not 0 <= self._place + by < len(slides):
            session.say(f"This is the {'last' if by > 0 else 'first'} scene")
            return
        self._place += by
        slide = slides[self._place]
        session.open_preset(slide) if isinstance(slide, str) else session.open_scene(slide)
        self.announce()

    def announce(self) -> None:
        """Show the title and the place of the present scene."""
        self._follow_picker()
        title = self._session.scene.title or "Your scene"
        self._session.headline(f"{title}  ·  {self._place + 1} of {len(self._slides)}")
