"""A finished recording, opened to be looked at again."""

import math
from functools import cache

import numpy as np

from flock.core.vectors import Array

from ..playback.frame import Graph
from ..playback.history import Clip, History, Moment, SeekPoint
from ..playback.player import Player
from ..scene.graph_history import Mark
from ..scene.movie_settings import MovieSettings
from .past import Past, TimeBar

_GRAPH_SAMPLES = 1500


class Review(Past):
    """Plays a recording from any of its moments. Times are the seconds of its movie.

    Args:
        player: The player.
        history: The recording.
        movie: The settings of its movie, which say where that starts and ends.
    """

    def __init__(self, player: Player, history: History, movie: MovieSettings) -> None:
        super().__init__(player)
        self._history = history
        self._skip = round(movie.skip * movie.fps) / movie.fps
        self._length = max(movie.seconds, 1 / movie.fps)
        self._graph = cache(self._whole_graph)

    @property
    def _now(self) -> float:
        """The time that is shown, which may be a little past the end."""
        schedule = self._player.schedule
        moment = Moment(schedule.index, self._player.timeline_step, schedule.hold)
        return self._history.seconds_at(moment) - self._skip

    def stop_at_end(self) -> bool:
        if self._now > self._length + 1e-6:
            self.seek(self._length)
        return self._now > self._length - 1e-6

    def place(self) -> float:
        return float(self._now)

    def return_to(self, place: float) -> None:
        self.seek(place)

    def drop_future(self) -> bool:
        self._player.end_timeline()
        return True

    def time_bar(self) -> TimeBar:
        graph, now = self._graph(self._player.graphed), min(max(self._now, 0.0), self._length)
        graph = graph if np.isfinite(graph.values).any() else self._graph("order")
        return TimeBar(self._history, 0.0, now, self._length, 1.0, graph, has_end=True)

    def _moment_at(self, time: float) -> Moment:
        """Return the moment at the movie's second `time`, or at the nearer end of the movie."""
        return self._history.moment_at(self._skip + min(max(time, 0.0), self._length))

    def seek(self, time: float, rough: bool = False) -> None:
        self._history.seek(self._player, self._moment_at(time), self.pinned_values, rough)
        self._player.schedule.pinned = self.pinned  # Later choices count too.

    def step_back(self, steps: int) -> None:
        step = math.ceil(self._player.timeline_step) - steps
        time = self._history.seconds_at_step(step) - self._skip
        # Steps that a jump flew through all have one time, so they are left by the usual step's.
        self.seek(time if time < self._now - 1e-6 else self._now - steps / self._player.rate)

    def clip(self, first: float, last: float) -> Clip:
        # The movie keeps the recorded pace, so that it is as long as the stretch on the time bar.
        pinned = {k: v for k, v in self.pinned_values.items() if k != "steps_per_second"}
        return self._history.clip(self._moment_at(first), self._moment_at(last), pinned)

    def _whole_graph(self, name: str) -> Graph:
        """Return the observable `name` at equal intervals over the whole movie, with its marks."""
        times = np.linspace(0, self._length, _GRAPH_SAMPLES)
        shown = np.array([self._moment_at(time).step for time in times])
        steps, values = _stored_values(self._history.points, name)
        samples = np.interp(shown, steps, values) if len(steps) else np.full(len(times), math.nan)
        samples[shown > self._history.points[-1].moment.step + 1] = math.nan
        labels = _stored_labels(self._history.points)
        rows = np.searchsorted(shown, [step - 1 for step, _ in labels], side="right").tolist()
        marks = (
            Mark(row, row, topic, label)
            for row, ((step, topic), label) in zip(rows, labels.items(), strict=True)
            if shown[0] <= step <= math.ceil(shown[-1])
        )
        return Graph(name, 0, samples, tuple(marks))


def _stored_values(points: list[SeekPoint], name: str) -> tuple[Array, Array]:
    """Return the timeline's steps at which the keyframes of `points` know the observable `name`.

    Its values there come second. Both have the shape (samples,).
    """
    samples: list[tuple[float, float]] = []
    before = 0.0
    for point in points:
        step = point.moment.step
        count = int(step - before) if point.flown_to else 1
        values = point.keyframe.graph(name, count)
        steps = np.arange(step - count, step) + 1
        if not point.flown_to:  # The old value stands up to a jump, and the new one just after it.
            samples += [(step, value) for _, value in samples[-1:]]
            steps += 1e-3
        samples += zip(steps[np.isfinite(values)], values[np.isfinite(values)], strict=True)
        before = step
    table = np.array(samples, float).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _stored_labels(points: list[SeekPoint]) -> dict[tuple[float, str], str]:
    """Return the label of each mark in the keyframes of `points`, by timeline step and topic."""
    labels, flying_since = {}, 0.0
    for point in points:
        flying_since = flying_since if point.flown_to else point.moment.step
        for mark in point.keyframe.marks() if point.flown_to else ():
            if (step := point.moment.step + mark.step) >= flying_since:
                labels[step, mark.topic] = mark.label
    return labels
