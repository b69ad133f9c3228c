"""A finished recording, opened to be looked at again."""

import math
from functools import cache

import numpy as np

from ..playback.frame import Graph
from ..playback.player import Player
from ..playback.seeking import Moment, seek
from ..playback.timing import Clip, Timing, clip_of
from ..scene.graph_history import Mark
from ..scene.movie_settings import MovieSettings
from .time_bar import Seekable, TimeBar

_GRAPH_SAMPLES = 1500


class Review(Seekable):
    """Plays a recording from any of its moments. Times are the seconds of its movie.

    Args:
        player: The player.
        timing: The recording's timeline.
        movie: The settings of its movie, which say where that starts and ends.
    """

    def __init__(self, player: Player, timing: Timing, movie: MovieSettings) -> None:
        super().__init__(player)
        self._timing = timing
        self._skip = round(movie.skip * movie.fps) / movie.fps
        self._length = max(movie.seconds, 1 / movie.fps)
        self._graph = cache(self._whole_graph)

    @property
    def _now(self) -> float:
        """The time that is shown, which may be a little past the end."""
        schedule = self._player.schedule
        moment = Moment(schedule.index, self._player.timeline_step, schedule.hold)
        return self._timing.seconds_at(moment) - self._skip

    @property
    def has_ended(self) -> bool:
        """Whether the player has reached the recording's end."""
        return self._now > self._length - 1e-6

    def time_bar(self) -> TimeBar:
        graph, now = self._graph(self._player.graphed), min(max(self._now, 0.0), self._length)
        graph = graph if np.isfinite(graph.values).any() else self._graph("order")
        return TimeBar(self._timing, 0.0, now, self._length, 1.0, graph, is_recording=True)

    def _moment_at(self, time: float) -> Moment:
        """Return the moment at the movie's second `time`, or at the nearer end of the movie."""
        return self._timing.moment_at(self._skip + min(max(time, 0.0), self._length))

    def seek(self, time: float, rough: bool = False) -> None:
        timing, moment = self._timing, self._moment_at(time)
        seek(self._player, timing.timeline, timing.points, moment, self._pinned_values, rough)
        self._player.schedule.pinned = self.pinned  # Later choices count too.

    def step_back(self, steps: int) -> None:
        step = np.array([math.ceil(self._player.timeline_step) - steps])
        time = self._timing.seconds_at_steps(step)[0] - self._skip
        # Steps that a jump flew through all have one time, so they are left by the usual step's.
        self.seek(time if time < self._now - 1e-6 else self._now - steps / self._player.rate)

    def clip(self, first: float, last: float) -> Clip:
        ends = self._moment_at(first), self._moment_at(last)
        return clip_of(self._timing.timeline, self._timing.points, ends, self._pinned_values)

    def _whole_graph(self, name: str) -> Graph:
        """Return the observable `name` over the whole movie, from what the keyframes hold of it."""
        steps, values, labels = [], [], {}
        before = flying_since = 0.0
        for point in self._timing.points:
            step = point.moment.step
            count = max(1, int(step - before)) if point.flown_to else 1
            before, flying_since = step, flying_since if point.flown_to else step
            # A flock that was jumped to is shown only after any pause at the same step.
            steps.append(step + 1e-3 * (not point.flown_to) + np.arange(1 - count, 1))
            values.append(point.keyframe.graph(name, count))
            for mark in point.keyframe.marks() if point.flown_to else ():
                if step + mark.step >= flying_since:
                    labels[step + mark.step, mark.topic] = mark.label
        all_values, interval = np.concatenate(values), self._length / (_GRAPH_SAMPLES - 1)
        known = np.isfinite(all_values)
        times = (
            self._timing.seconds_at_steps(np.concatenate(steps, dtype=float)[known]) - self._skip
        )
        samples = np.full(_GRAPH_SAMPLES, math.nan)
        if known.any():
            wanted = np.arange(_GRAPH_SAMPLES) * interval
            samples = np.interp(wanted, times, all_values[known])
            last_step = self._timing.points[-1].moment.step
            if self._moment_at(self._length).step > last_step + 1:
                samples[wanted > times[-1]] = math.nan
        mark_times = self._timing.seconds_at_steps(np.array([step for step, _ in labels]))
        rows = np.rint((mark_times - self._skip) / interval).astype(int).tolist()
        marks = (
            Mark(row, row, topic, label)
            for row, ((_, topic), label) in zip(rows, labels.items(), strict=True)
        )
        return Graph(name, 0, samples, tuple(marks))
