"""Keeps the last half minute of playback, as saved flocks and the edits made since."""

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
_SEGMENT_SECONDS, _BATCH_SECONDS = 10.0, 0.2
_LARGE_FLOCK, _BIRDS_A_SECOND = 20_000, 100_000  # A huge flock is saved less often.
_MAX_IN_MEMORY = 2_000_000  # A checkpoint of more bytes goes to a temporary file.
_MAX_SEGMENTS, _MAX_BIRDS_KEPT = 64, 60_000_000  # So many birds in all take 2.4 GB.


class Checkpoint:
    """A copy of the flock of `player`, with its display history, as the bytes of a state file.

    Only `disk_thread` writes and reads those bytes.

    Attributes:
        scene: The parameters, rule, view and title at that moment.
        step: The flock's step, on the player's clock.
    """

    def __init__(self, player: Player, disk_thread: Executor) -> None:
        flock = player.source.snapshot()
        start = InitialConditions(flock.params, flock.seed, rule=flock.rule)
        self.scene, self.caption = Scene(start, player.view, title=player.title), player.caption
        self.step = round(player.clock + 1 - player.glide)
        self._file: IO[bytes] = tempfile.SpooledTemporaryFile(_MAX_IN_MEMORY)  # noqa: SIM115
        weakref.finalize(self, _discard, self._file)
        # The hull only matters to bulk_turning before the next step, and takes ten steps' time.
        large = element_count(flock.params) > _LARGE_FLOCK
        flock = flock.quick_copy() if large else player.source.snapshot(copy=True)
        self._written = disk_thread.submit(_dump, self._file, flock, player.display_history())

    def save(self, path: Path) -> None:
        """Write the state file to `path`, on the disk thread. Raise OSError if that fails."""
        if isinstance(error := self._written.result(), str):
            raise OSError(error)
        self._file.seek(0)
        with atomic(path) as temporary, temporary.open("wb") as file:
            shutil.copyfileobj(self._file, file)


def _dump(file: IO[bytes], flock: Snapshot, display_history: DisplayHistory) -> str | None:
    """Write `flock` and its `display_history` into `file`. Return a message if that fails.

    The error is not raised, as its traceback would keep the flock in memory.
    """
    try:
        dump_state(flock, file, display_history.arrays())
        file.flush()
    except (OSError, MemoryError) as error:
        return f"cannot keep the flock in {tempfile.gettempdir()}: {describe(error)}"
    return None


def _discard(file: IO[bytes]) -> None:
    """Close a temporary `file`, ignoring any error."""
    with contextlib.suppress(OSError):
        file.close()


class NewFlock(NamedTuple):
    """The event that the flock in `checkpoint` took over, at that `step` of the player's clock."""

    checkpoint: Checkpoint
    step: float


Event = TimedEdit | NewFlock


@dataclass
class Segment:
    """A `checkpoint`, and the `events` from there to the next checkpoint."""

    checkpoint: Checkpoint
    began: float  # This is in seconds of the buffer's time.
    events: list[Event] = field(default_factory=list)


class ReplayBuffer:
    """Keeps a player's recent edits, and passes them on in batches of about a fifth of a second.

    Args:
        player: The player whose edits are kept.
        disk_thread: The single thread that writes checkpoints.
        now: A function that returns the window's time, in seconds.
        on_events: A function that is given each batch of events, even an empty one.

    Attributes:
        seconds: The time that a replay from the start would take, which counts steps at their set
            rate, and pauses. At "as fast as possible", each batch's rate is measured by `now`.
    """

    def __init__(
        self,
        player: Player,
        disk_thread: Executor,
        now: Callable[[], float],
        on_events: Callable[[list[Event]], None],
    ) -> None:
        self.seconds = 0.0
        self._player, self._disk_thread = player, disk_thread
        self._now, self._on_events = now, on_events
        self._segments: list[Segment] = []
        self._begin_batch()
        self.begin_segment()
        player.listeners.append(self._on_edit)

    def _begin_batch(self) -> None:
        """Start an empty batch of events at the present time, clock and step rate."""
        self._batch: list[Event] = []
        self._began, self._first_step = self._now(), self._player.clock
        self._rate, self._held_seconds = self._player.view.steps_per_second, 0.0

    def _on_edit(self, timed: TimedEdit) -> None:
        """Add an edit to the batch. A new flock or step rate ends the batch.

        `timed` holds the edit that the player has just applied, and its step.
        """
        match timed.edit:
            case ReplaceSource():
                checkpoint = Checkpoint(self._player, self._disk_thread)
                self._batch.append(NewFlock(checkpoint, timed.step))
                self._end_batch(timed.step)
                self._add_segment(checkpoint)
            case Hold(seconds):
                self._held_seconds += seconds
                append_timed_edit(self._batch, timed)
            case SetPace():  # This comes from a replayed recording. The buffer measures its own.
                pass
            case SetView(values) if "steps_per_second" in values:
                self._batch.append(timed)
                self._end_batch(timed.step)
            case _:
                self._batch.append(timed)

    def _end_batch(self, clock: float) -> None:
        """End the batch at `clock` (in steps), add its time to `seconds`, and pass it on."""
        events, steps, rate = self._batch, clock - self._first_step, self._rate
        if steps and rate == MAX_STEP_RATE:
            running = max(self._now() - self._began - self._held_seconds, steps / MAX_STEP_RATE)
            rate = max(rounded(steps / running, 4), 1e-6)
            events = [TimedEdit(SetPace(rate), self._first_step), *events]
        self.seconds += self._held_seconds + steps / rate
        self._segments[-1].events += events
        for segment in self._segments:
            # A checkpoint is of a whole step, so a replay leaves out the time up to that step.
            segment.began += max(0.0, min(clock, segment.checkpoint.step) - self._first_step) / rate
        self._begin_batch()
        self._on_events(events)

    def catch_up(self) -> None:
        """Bring `seconds` up to the present, and pass on the events so far."""
        self._end_batch(self._player.clock)

    def update(self) -> None:
        """End the batch and take a checkpoint, if they are due. Call this often, between steps."""
        if self._now() - self._began >= _BATCH_SECONDS:
            self.catch_up()
            due = max(_SEGMENT_SECONDS, element_count(self._player.source.params) / _BIRDS_A_SECOND)
            if self.seconds - self._segments[-1].began >= due:
                self.begin_segment()

    def begin_segment(self) -> Segment:
        """Take a checkpoint, and return the segment that it begins. Call `catch_up` first."""
        return self._add_segment(Checkpoint(self._player, self._disk_thread))

    def _add_segment(self, checkpoint: Checkpoint) -> Segment:
        """Begin and return a segment at `checkpoint`, and drop any too old or too many to keep."""
        segments = [*self._segments, Segment(checkpoint, self.seconds)]
        while len(segments) > 1 and (
            segments[1].began <= self.seconds - KEPT_SECONDS or _too_many(segments)
        ):
            del segments[0]
        self._segments = segments
        return segments[-1]

    def recent(self) -> tuple[Segment, float]:
        """Return one segment that covers the last half minute, and the seconds to skip in it."""
        self.catch_up()
        start = self.seconds - KEPT_SECONDS
        first = max((i for i, s in enumerate(self._segments) if s.began <= start), default=0)
        events = [event for segment in self._segments[first:] for event in segment.events]
        whole = replace(self._segments[first], events=events)
        return whole, max(0.0, start - whole.began)


def _too_many(segments: list[Segment]) -> bool:
    """Return whether the checkpoints exceed the buffer's limits, as after many restarts.

    Each of `segments` has one checkpoint. The limits are on their number and on their total of
    birds. Less than half a minute is kept if either is passed.
    """
    birds = sum(element_count(segment.checkpoint.scene.initial.params) for segment in segments)
    return birds > _MAX_BIRDS_KEPT or len(segments) > _MAX_SEGMENTS
