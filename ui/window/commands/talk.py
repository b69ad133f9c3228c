"""Paging through the scenes of a talk, or else the presets, with Page Down and Page Up."""

import itertools
from collections.abc import Sequence

from ...scene import presets
from ...scene.scene_file import Scene
from .session import Session

_PRESETS = tuple(itertools.chain(*presets.GROUPS.values()))  # They are in the picker's order.


class Talk:
    """An ordered list of scenes to open in `session`, and the current position in it.

    With fewer than two `scenes`, the list is the presets, after the user's own scene if one is
    open. Opening a scene that is not in the list leaves the position as it was.
    """

    def __init__(self, session: Session, scenes: Sequence[Scene]) -> None:
        self._session, self._index = session, 0
        self._slides: list[Scene | str] = list(scenes)
        if len(scenes) < 2:
            self._slides = [*_PRESETS] if session.preset else [session.scene, *_PRESETS]

    def _sync_with_preset(self) -> None:
        if self._session.preset in self._slides:
            self._index = self._slides.index(self._session.preset)

    def advance(self, offset: int) -> None:
        """Open the next scene (`offset` 1) or the previous one (-1), and show its title.

        At either end of the list, show a notice instead.
        """
        session, slides = self._session, self._slides
        self._sync_with_preset()
        if not 0 <= self._index + offset < len(slides):
            session.show_notice(f"This is the {'last' if offset > 0 else 'first'} scene")
            return
        self._index += offset
        slide = slides[self._index]
        session.open_preset(slide) if isinstance(slide, str) else session.open_scene(slide)
        self.announce()

    def announce(self) -> None:
        """Show the current scene's title and its position in the list, as a headline."""
        self._sync_with_preset()
        title = self._session.scene.title or "Your scene"
        self._session.show_headline(f"{title}  ·  {self._index + 1} of {len(self._slides)}")
