"""The history of a live flock, which serves recording, the last half minute and rewinding.

Its log holds what was seen, pauses and rewinds included. The time bar shows only the branch that
survives those rewinds. So each edit is linked to the one that led to it: the one before, or after a
rewind, the keyframe that was gone back to. Following those links gives the branch. The log itself
holds no link, so a dropped future is freed at once.
"""

import contextlib
import math
from collections.abc import Callable, Iterator
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

from flock.core.edit import Edit
from flock.core.edits import GoToFrame
from flock.core.model import element_count
from flock.core.settings import rounded

from ..playback.history import Clip, History, Moment, SeekPoint
from ..playback.player import Player
from ..playback.sequencer import NO_ALARM
from ..scene import edits
from ..scene.edits import AtKeyframe, Hold, Jump, SetPace, TimedEdit
from ..scene.keyframe import Keyframe
from ..scene.view import MAX_STEP_RATE
from .checkpoint import Checkpoint, keyframe_interval

_RECENT_SECONDS = 30.0  # So much of what was seen is kept.
_BRANCH_SECONDS = 60.0  # So much of the flock's own time can be rewound.
_POINT_SECONDS = 10.0  # The log has about this long between two points.
_BATCH_SECONDS = 0.2
_MAX_POINTS = 64
_MAX_BIRDS_KEPT = 60_000_000  # So many birds in all take 2.4 GB.

# It is given each batch of new edits, even an empty one, and the seconds that the log now covers.
Subscriber = Callable[[list[TimedEdit], float], None]


@dataclass(eq=False)
class Link:
    """An `edit` that was made at that `flock_step`, with what led to it.

    Attributes:
        before: The link of the edit before it on its branch.
        earlier_keyframe: The link of the latest keyframe before it there.
    """

    edit: Edit
    flock_step: float
    before: "Link | None" = field(repr=False)
    earlier_keyframe: "Link | None" = field(repr=False)

    @property
    def checkpoint(self) -> Checkpoint | None:
        keyframe = self.edit.keyframe if isinstance(self.edit, AtKeyframe) else None
        return keyframe if isinstance(keyframe, Checkpoint) else None

    def checkpoints(self) -> Iterator[tuple["Link", Checkpoint]]:
        """Yield the links of the keyframes on its branch, with those, from the latest back."""
        link: Link | None = self
        while link:
            if checkpoint := link.checkpoint:
                yield link, checkpoint
            link = link.earlier_keyframe


class LiveHistory(History):
    """Listens to a player, logs its edits, and takes keyframes of its flock.

    Edits join the log in batches of about a fifth of a second, since at "as fast as possible" their
    pace is known only afterwards.

    Args:
        player: The player.
        disk_thread: The one thread that writes files, such as those of large keyframes.
        now: A function that returns the window's time, in seconds.

    Attributes:
        seconds: The time that a replay would take up to the last batch's end, pauses included.
        flight: An object that is replaced whenever the branch's steps come to mean other moments.
        first_step: The flock's step at the branch's first keyframe, or None if it has none yet.
    """

    def __init__(self, player: Player, disk_thread: Executor, now: Callable[[], float]) -> None:
        self._player, self._disk_thread, self._now = player, disk_thread, now
        self.seconds, self._measured_rate = 0.0, MAX_STEP_RATE
        self._subscribers: list[Subscriber] = []
        self._tip: Link | None = None  # The player's branch ends with this link.
        self._left_tip: Link | None = None  # While it is rewound, the present's ends with this.
        self._is_rewinding = False
        self._begin_batch()
        super().__init__(self._point_here(self.checkpoint(with_hull=True), 0))
        self.begin_branch()
        player.listeners.append(self._on_edit)

    @property
    def rate(self) -> float:
        """The steps in a second of playback. At "as fast as possible", it is as last measured."""
        asked = self._player.view.steps_per_second
        return self._measured_rate if asked == MAX_STEP_RATE else asked

    def checkpoint(self, with_hull: bool = False) -> Checkpoint:
        """Return a keyframe of the flock as it is now. `with_hull` is as for `Checkpoint`."""
        return Checkpoint(self._player, self.rate, self._disk_thread, with_hull)

    # The log of what was seen.

    def subscribe(self, subscriber: Subscriber) -> SeekPoint:
        """Go on to a whole step, and return that point. All that follows goes to `subscriber`."""
        self._player.finish_glide()
        self.catch_up()
        self._add_point(self.checkpoint(with_hull=True))
        self._subscribers.append(subscriber)
        return self.points[-1]

    def unsubscribe(self, subscriber: Subscriber) -> None:
        """Give `subscriber` what has happened up to now, and no more after that."""
        self.catch_up()
        self._subscribers.remove(subscriber)

    def recent(self) -> Clip:
        """Return the last half minute, as it was seen."""
        self.catch_up()
        first = self.moment_at(self.seconds - _RECENT_SECONDS)
        clip = self.clip(first, Moment(len(self.timeline), self._player.clock), {})
        clip.timeline.append(self.closing_keyframe())
        return clip._replace(first_second=round(clip.first_second, 3))

    def closing_keyframe(self) -> TimedEdit:
        """Return a keyframe of this moment, which gives a recording's graph its last steps."""
        return TimedEdit(AtKeyframe(self.checkpoint()), self._player.clock)

    def update(self) -> None:
        """End the batch if that is due. Call this often, between steps."""
        if self._now() - self._batch_began >= _BATCH_SECONDS:
            self.catch_up()
            if self._needs_no_keyframes and self._seconds_since_point() >= _POINT_SECONDS:
                self._add_point(self.checkpoint(with_hull=True))

    def catch_up(self) -> None:
        """Bring the log and `seconds` up to the present."""
        self._end_batch(self._player.clock)

    def _on_edit(self, timed: TimedEdit) -> None:
        edit, player = timed.edit, self._player
        match edit:
            case SetPace():  # This comes from a replayed recording, and we measure our own.
                pass
            case Hold():
                edits.append_timed_edit(self._batch, timed)
            case Jump(is_restart=True):
                checkpoint = self.checkpoint(with_hull=True)
                self._batch.append(replace(timed, edit=replace(edit, keyframe=checkpoint)))
                self._end_batch(timed.step)
                self._add_point(checkpoint)
                self._follow_jump(checkpoint)
            case Jump(keyframe):
                self._batch.append(timed)
                self._end_batch(timed.step)
                self._follow_jump(keyframe)
            case AtKeyframe(keyframe):
                self._batch.append(timed)
                self._extend_branch(edit)
                is_due = self._seconds_since_point() >= _POINT_SECONDS - _BATCH_SECONDS
                if is_due and timed.step >= player.timeless_until:
                    self.catch_up()
                    self._add_point(keyframe)
            case _:
                self._batch.append(timed)
                self._extend_branch(edit)
                if edits.step_rate_set_by(edit):
                    self._end_batch(timed.step)
                if not self._is_rewound:
                    self._set_alarm()

    def _begin_batch(self) -> None:
        player = self._player
        self._batch: list[TimedEdit] = []
        self._batch_began, self._batch_step = self._now(), player.clock
        self._batch_flies_from = max(player.clock, player.timeless_until)
        if player.view.steps_per_second != MAX_STEP_RATE:
            self._measured_rate = player.view.steps_per_second

    def _end_batch(self, clock: float) -> None:
        batch, steps = self._batch, clock - self._batch_flies_from
        if steps > 0 and self._asked_rate == MAX_STEP_RATE:
            held = sum(timed.edit.seconds for timed in batch if isinstance(timed.edit, Hold))
            running = max(self._now() - self._batch_began - held, steps / MAX_STEP_RATE)
            self._measured_rate = max(rounded(steps / running, 4), 1e-6)
            batch.insert(0, TimedEdit(SetPace(self._measured_rate), self._batch_step))
        for timed in batch:
            self.append(timed)
        self.seconds = self.seconds_at(Moment(len(self.timeline), clock))
        self._begin_batch()
        for subscriber in self._subscribers:
            subscriber(batch, self.seconds)

    def _point_here(self, keyframe: Keyframe, edits_made: int) -> SeekPoint:
        # A keyframe is of a whole step, which the clock may have yet to reach.
        moment = Moment(edits_made, math.ceil(self._player.clock))
        return SeekPoint(moment, keyframe, self._player.shown)

    def _seconds_since_point(self) -> float:
        moment = self.points[-1].moment
        return self.seconds - self.seconds_at(moment)

    def _add_point(self, keyframe: Keyframe) -> None:
        """Add a point at the log's end, and drop those that are too old or too many to keep."""
        self.points.append(self._point_here(keyframe, len(self.timeline)))
        count = self._row_before(self.moment_at(self.seconds - _RECENT_SECONDS), {})
        count = max(count, len(self.points) - _MAX_POINTS)
        sizes = [point.keyframe.size for point in self.points]
        while count < len(sizes) - 1 and sum(sizes[count:]) > _MAX_BIRDS_KEPT:
            count += 1
        self.trim(count)

    # The branch that survives.

    @property
    def _needs_no_keyframes(self) -> bool:
        """Whether the flock can go to any step by itself. Each keyframe would hold all of them."""
        return self._player.source.model.takes(GoToFrame)

    @property
    def _is_rewound(self) -> bool:
        return self._is_rewinding or bool(self._player.schedule.present)

    @property
    def present_tip(self) -> Link | None:
        """The last link of the branch that leads to the present."""
        return self._left_tip if self._is_rewound else self._tip

    def begin_branch(self, takes_keyframes: bool = True) -> None:
        """Forget the branch. If it `takes_keyframes`, a new one begins with the next step."""
        self._tip = self._left_tip = None
        self.first_step: float | None = None
        self._takes_keyframes = takes_keyframes
        self.begin_future()

    def restore_branch(self, tip: Link) -> None:
        """Make the branch that once had this `tip` the present's again. Seek in it at once."""
        self._tip, self.flight = tip, object()
        self.first_step = min(link.flock_step for link, _ in tip.checkpoints())

    def begin_future(self) -> None:
        """Let the branch go on from where the player is, in place of the present that it left."""
        self._left_tip, self.flight = None, object()
        self._set_alarm()

    @contextlib.contextmanager
    def rewinding(self) -> Iterator[None]:
        """Within the block, the player may seek in the `branch`, which then stays the present's."""
        self._left_tip = self.present_tip
        self._is_rewinding, self._player.alarm = True, NO_ALARM
        try:
            yield
        finally:
            self._is_rewinding = False
            self._set_alarm()

    def branch(self) -> History | None:
        """Return the flight that leads to the present, timed in the flock's own steps.

        It has no pauses and no rewinds. Before the first keyframe, the result is None.
        """
        links, link = [], self.present_tip
        while link:
            links.append(link)
            link = link.before
        timeline, points = [], []
        for link in reversed(links):
            timeline.append(TimedEdit(link.edit, link.flock_step))
            if taken := link.checkpoint:
                moment = Moment(len(timeline) - 1, link.flock_step)
                points.append(SeekPoint(moment, taken, taken.shown, taken.rate, flown_to=True))
        if not points:
            return None
        branch = History(points[0], timeline[1:])
        branch.points = points
        return branch

    def _extend_branch(self, edit: Edit) -> None:
        """Link `edit` to the end of the branch, which begins with its first keyframe."""
        tip = self._tip
        if tip or (self._takes_keyframes and isinstance(edit, AtKeyframe)):
            earlier = tip if tip is None or tip.checkpoint else tip.earlier_keyframe
            self._tip = Link(edit, self._player.flock_step, tip, earlier)

    def _follow_jump(self, keyframe: Keyframe) -> None:
        """Go on from the link of `keyframe` if this is a rewind. Another flock has no past."""
        known = self._left_tip.checkpoints() if self._left_tip else ()
        self._tip = next((link for link, taken in known if taken is keyframe), None)
        if not self._tip:
            self.begin_branch(self._takes_keyframes)

    def _set_alarm(self) -> None:
        """Have the player call `_take_keyframe` when the next one is due."""
        player, due = self._player, self._player.source.steps
        if self._needs_no_keyframes or not self._takes_keyframes:
            player.alarm = NO_ALARM
            return
        if tip := self.present_tip:
            latest, _ = next(tip.checkpoints())
            interval = keyframe_interval(element_count(player.source.params), self.rate)
            due = max(due, int(latest.flock_step) + interval)
        if player.schedule.present:
            due = max(due, math.ceil(player.schedule.present_step))
        player.alarm = round(due + player.clock - player.flock_step), self._take_keyframe

    def _take_keyframe(self) -> None:
        self._player.notify_listeners(self.closing_keyframe())
        assert self._tip
        oldest = _oldest_to_keep(self._tip)
        oldest.before = oldest.earlier_keyframe = None
        self.first_step = oldest.flock_step
        self._left_tip = None  # No keyframe is taken before the player is back at the present.
        self._set_alarm()


def _oldest_to_keep(tip: Link) -> Link:
    """Return the earliest keyframe's link before `tip` within the limits on time and birds."""
    kept = tip.checkpoints()
    oldest, checkpoint = next(kept)
    seconds, birds = 0.0, checkpoint.size
    for link, earlier in kept:
        birds += earlier.size
        if seconds >= _BRANCH_SECONDS or birds > _MAX_BIRDS_KEPT:
            break
        seconds += (oldest.flock_step - link.flock_step) / checkpoint.rate
        oldest, checkpoint = link, earlier
    return oldest
