"""The title and caption with which a scene opens."""

from dataclasses import replace
from typing import NamedTuple

from .edits import SetCaption, SetTitle, TimedEdit
from .scene_file import Scene


class Words(NamedTuple):
    """A `title` and a `caption`, and whether the scene opens `paused`."""

    title: str
    caption: str
    paused: bool

    @staticmethod
    def of(scene: Scene) -> "Words":
        """Return those of `scene`, whose timeline may replace them at its very start."""
        shown = scene.shown
        for timed in scene.timeline:
            if timed.step == 0 and isinstance(timed.edit, SetTitle | SetCaption):
                shown = timed.edit.applied_to(shown)
        return Words(shown.title, shown.caption, scene.paused)

    def given_to(self, scene: Scene) -> Scene:
        """Return `scene` opening with these words, and showing its title if there is one."""
        view = replace(scene.view, show_title=bool(self.title.strip()))
        timeline = tuple(map(self._in_entry, scene.timeline))
        return replace(scene, view=view, timeline=timeline, **self._asdict())

    def _in_entry(self, timed: TimedEdit) -> TimedEdit:
        if timed.step == 0 and isinstance(timed.edit, SetTitle):
            return replace(timed, edit=SetTitle(self.title))
        if timed.step == 0 and isinstance(timed.edit, SetCaption):
            return replace(timed, edit=SetCaption(self.caption))
        return timed
