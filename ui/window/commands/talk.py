"""Paging through the slides of a talk, or else the presets, with Page Down and Page Up."""

import itertools
from typing import Any

from ...scene import presets
from ...scene.scene_file import Scene
from ..flock_thread.messages import Slide
from .session import Session

_PRESETS = tuple(itertools.chain(*presets.GROUPS.values()))  # They are in the picker's order.


class Talk:
    """The position of `session` among the slides of its talk.

    With no talk, it pages through the presets, which come after the user's own latest scene.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._position: Any = None  # This is the page or preset that was last open or asked for.
        self._seen: Any = None
        self._own: Slide | None = None
        # A scene outside the talk that was just paged away from, and the offset that leads back.
        self._detour: tuple[Slide, int] | None = None

    def follow(self) -> None:
        """Take note of the open scene. Call this on every frame."""
        session, opened = self._session, self._session.opened
        if not session.is_settled:
            return
        is_slide = bool(session.slide_number)
        if not (is_slide or session.preset):
            self._own = opened
        if opened.page is not self._seen and (is_slide or not session.slides):
            self._position = session.preset or opened.page
        self._seen = opened.page

    @property
    def _order(self) -> list[Slide | str]:
        if self._session.slides:
            return list(self._session.slides)
        return [self._own, *_PRESETS] if self._own else list(_PRESETS)

    @property
    def _is_outside(self) -> bool:
        """Whether there is a talk, and the open scene is none of its slides."""
        return bool(self._session.slides) and not self._session.slide_number

    def _go_to(self, target: Slide | str) -> None:
        if isinstance(target, str):
            self._position = target
            self._session.open_preset(target, as_left=True)
            self._announce(presets.preset(target))
        else:
            self._position = target.page
            self._session.turn_to(target)
            self._announce(target.scene)

    def advance(self, offset: int) -> None:
        """Open the next scene (`offset` 1) or the previous one (-1), and show its title.

        At either end of the list, show a notice instead.
        """
        self.follow()
        session, order, detour = self._session, self._order, self._detour
        self._detour = None
        if detour and detour[1] == offset and not self._is_outside:
            session.turn_to(detour[0])
            return
        keys = [each if isinstance(each, str) else each.page for each in order]
        if self._position in keys:
            # From outside the talk, the way back leads to the slide that was left.
            index = keys.index(self._position) + (0 if self._is_outside and offset < 0 else offset)
        else:
            index = 0 if offset > 0 else len(order) - 1
        if not 0 <= index < len(order):
            noun = "slide" if session.slides else "scene"
            session.show_notice(f"This is the {'last' if offset > 0 else 'first'} {noun}")
            return
        if self._is_outside and session.opened.page:
            self._detour = session.opened, -offset
        self._go_to(order[index])

    def start(self, from_first: bool) -> None:
        """Show the open scene's title. A talk starts at its first slide, unless another is open."""
        if self._session.slides and (from_first or self._is_outside):
            self._detour = None
            self._go_to(self._session.slides[0])
        else:
            self._announce(self._session.scene)

    def _announce(self, scene: Scene) -> None:
        """Show the title of `scene` as a headline, unless its picture has that already."""
        self._session.show_headline("" if scene.view.show_title else scene.title)
