"""Keeps the last half minute of a show, as a saved flock and the edits made since."""

import contextlib
import shutil
import tempfile
import weakref
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import IO, NamedTuple

from flock.core.initial_conditions import InitialConditions
from flock.core.model import element_count
from flock.core.settings import rounded
from flock.core.snapshot import Snapshot
from flock.core.state_file import dump_state
from flock.errors import describe
from flock.storage.files import atomic

from ..playback.player import Player
from ..scene.display_history import DisplayHistory
from ..scene.edits import Hold, ReplaceSource, SetPace, SetView, TimedEdit, append_timed_edit
from ..scene.scene_file import Scene
from ..scene.view import MAX_STEP_RATE

KEPT_SECONDS = 30.0
_CHAPTER_SECONDS, _STRETCH_SECONDS = 10.0, 0.2
_LARGE_FLOCK, _BIRDS_A_SECOND = 20_000, 100_000  # a huge flock is saved less often
_MOST_IN_MEMORY = 2_000_000  # bytes of one checkpoint; a larger one goes to a temporary file
_MOST_CHAPTERS, _MOST_BIRDS_KEPT = 64, 60_000_000  # the birds of all checkpoints: 2.4 GB


class Checkpoint:
    """A flock and its past as the bytes of a state file, which only the `scribe` touches."""

    def __init__(self, player: Player, disk_thread: Executor) -> None:
        flock = player.source.snapshot()
        start = InitialConditions(flock.params, flock.seed, rule=flock.rule)
        self.scene, self.caption = Scene(start, player.view, title=player.title), player.caption
        self.step = round(player.clock + 1 - player.glide)  # on the player's clock
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        # The hull only matters to bulk_turning before the next step, and takes ten steps' time.
        large = element_count(flock.params) > _LARGE_FLOCK
        flock = flock.quick_copy() if large else player.source.snapshot(copy=True)
        self._written = disk_thread.submit(_dump, self._file, flock, player.display_history())

    def save(self, path: Path) -> None:
        """Write the state file."""
        if isinstance(error := self._written.result(), str):
            raise OSError(error)
        self._file.seek(0)
        with atomic(path) as temporary, temporary.open("wb") as file:
            shutil.copyfileobj(self._file, file)


def _dump(file: IO[bytes], flock: Snapshot, display_history: DisplayHistory) -> str | None:
    """Returns what went wrong, if anything. An exception would keep the flock in memory."""
    try:
        dump_state(flock, file, display_history.arrays())
        file.flush()
    except (OSError, MemoryError) as error:
        return f"cannot keep the flock in {tempfile.gettempdir()}: {describe(error)}"
    return None


def _discard(file: IO[bytes]) -> None:
    with contextlib.suppress(OSError):
        file.close()


class NewFlock(NamedTuple):
    """Another flock took the place of the old one, at that step of the player's clock."""

    checkpoint: Checkpoint
    step: float


Event = TimedEdit | NewFlock


@dataclass
class Segment:
    """A checkpoint, and what has happened from there to the next."""

    checkpoint: Checkpoint
    began: float  # in seconds of the show
    events: list[Event] = field(default_factory=list)


class ReplayBuffer:
    """Listens to a player, and hands on what it hears a short stretch at a time.

    `seconds` is the time that a replay takes: steps at their set rate, and pauses. At "as fast as
    possible" the rate is what each stretch came to by the window's clock, `now`.
    """

    def __init__(
        self,
        player: Player,
        disk_thread: Executor,
        now: Callable[[], float],
        hand_on: Callable[[list[Event]], None],
    ) -> None:
        self.seconds = 0.0
        self._player, self._disk_thread, self._now, self._hand_on = (
            player,
            disk_thread,
            now,
            hand_on,
        )
        self._chapters: list[Segment] = []
        self._begin_stretch()
        self.begin_segment()
        player.listeners.append(self._hear)

    def _begin_stretch(self) -> None:
        self._heard: list[Event] = []
        self._began, self._first_step = self._now(), self._player.clock
        self._rate, self._held = self._player.view.steps_per_second, 0.0

    def _hear(self, cue: TimedEdit) -> None:
        match cue.edit:
            case ReplaceSource():
                checkpoint = Checkpoint(self._player, self._disk_thread)
                self._heard.append(NewFlock(checkpoint, cue.step))
                self._end_stretch(cue.step)
                self._add_chapter(checkpoint)
            case Hold(seconds):
                self._held += seconds
                append_timed_edit(self._heard, cue)
            case SetPace():  # of the performance being replayed; this one has its own
                pass
            case SetView(values) if "steps_per_second" in values:
                self._heard.append(cue)
                self._end_stretch(cue.step)
            case _:
                self._heard.append(cue)

    def _end_stretch(self, clock: float) -> None:
        events, steps, rate = self._heard, clock - self._first_step, self._rate
        if steps and rate == MAX_STEP_RATE:
            flying = max(self._now() - self._began - self._held, steps / MAX_STEP_RATE)
            rate = max(rounded(steps / flying, 4), 1e-6)
            events = [TimedEdit(SetPace(rate), self._first_step), *events]
        self.seconds += self._held + steps / rate
        self._chapters[-1].events += events
        for chapter in self._chapters:
            # Its flock was saved as it is at the end of a glide, which a replay leaves out.
            chapter.began += max(0.0, min(clock, chapter.checkpoint.step) - self._first_step) / rate
        self._begin_stretch()
        self._hand_on(events)

    def catch_up(self) -> None:
        """Bring `seconds` up to the present, and hand on what was heard."""
        self._end_stretch(self._player.clock)

    def update(self) -> None:
        """Call this often, between steps."""
        if self._now() - self._began >= _STRETCH_SECONDS:
            self.catch_up()
            due = max(_CHAPTER_SECONDS, element_count(self._player.source.params) / _BIRDS_A_SECOND)
            if self.seconds - self._chapters[-1].began >= due:
                self.begin_segment()

    def begin_segment(self) -> Segment:
        """Take a checkpoint. The tape must have caught up."""
        return self._add_chapter(Checkpoint(self._player, self._disk_thread))

    def _add_chapter(self, checkpoint: Checkpoint) -> Segment:
        chapters = [*self._chapters, Segment(checkpoint, self.seconds)]
        while len(chapters) > 1 and (
            chapters[1].began <= self.seconds - KEPT_SECONDS or _too_many(chapters)
        ):
            del chapters[0]
        self._chapters = chapters
        return chapters[-1]

    def recent(self) -> tuple[Segment, float]:
        """One chapter that covers the last half minute, and the seconds of it that come before."""
        self.catch_up()
        start = self.seconds - KEPT_SECONDS
        first = max((i for i, c in enumerate(self._chapters) if c.began <= start), default=0)
        events = [event for chapter in self._chapters[first:] for event in chapter.events]
        whole = replace(self._chapters[first], events=events)
        return whole, max(0.0, start - whole.began)


def _too_many(chapters: list[Segment]) -> bool:
    """Only restarting over and over comes to this, and then less than half a minute is kept."""
    birds = sum(element_count(chapter.checkpoint.scene.initial.params) for chapter in chapters)
    return birds > _MOST_BIRDS_KEPT or len(chapters) > _MOST_CHAPTERS
