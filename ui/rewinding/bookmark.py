"""A bookmark: how the window's flock was left, so that it can be taken up again."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

from flock.core.edit import Outline
from flock.core.initial_conditions import continuing_from
from flock.core.model import model_of
from flock.errors import InputError

from ..playback.history import Pinned
from ..scene.edits import Shown, TimedEdit
from ..scene.keyframe import Keyframe
from ..scene.scene_file import Scene


def _still_possible(timeline: Iterable[TimedEdit], outline: Outline) -> Iterator[TimedEdit]:
    """Yield `timeline` without the edits that the user's own have since made impossible.

    The live flock would skip them too, but a file that held one would not open.
    """
    for timed in timeline:
        try:
            model_of(outline.params).require_edit(type(timed.edit))
            outline = timed.edit.check(outline)
        except (InputError, OSError):
            continue
        yield timed


@dataclass(frozen=True, eq=False)
class Bookmark:
    """The flock in `keyframe`, and all that goes with it.

    Attributes:
        timeline: What was still to come, with its steps counted from this moment.
        pinned: The view settings that the user had chosen.
        place: If the flock was in a past, what `Past.return_to` needs to be there again.
    """

    keyframe: Keyframe
    shown: Shown
    timeline: tuple[TimedEdit, ...]
    is_paused: bool
    pinned: Pinned = field(default_factory=dict)
    place: Any = None

    @property
    def size(self) -> int:
        """The room that it takes, in birds, with any future that it keeps."""
        return self.keyframe.size + getattr(self.place, "size", 0)

    @staticmethod
    def at_start_of(scene: Scene) -> "Bookmark":
        """Return the bookmark of which `scene`, with its saved flock, is the `scene`."""
        assert scene.initial.saved
        keyframe = Keyframe.of(scene.initial.saved, scene.display_history)
        return Bookmark(keyframe, scene.shown, scene.timeline, scene.paused)

    def scene(self, like: Scene) -> Scene:
        """Return a scene that opens with these very birds, and is otherwise `like` another."""
        flock, history = self.keyframe.load()
        initial = continuing_from(flock)
        return replace(
            like,
            initial=initial,
            display_history=history,
            timeline=tuple(_still_possible(self.timeline, initial.outline(like.codes, False))),
            paused=self.is_paused,
            keyframes=None,
            keeps_rule=True,
            movie={} if like.keyframes else like.movie,
            **self.shown._asdict(),
        )
