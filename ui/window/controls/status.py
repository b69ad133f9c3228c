"""The status line, with the flock's speed on the left and messages about files on the right."""

import math
import time

from pygame import Rect

from flock.core.edits import GoToFrame

from ...drawing import text
from ...drawing.canvas import Canvas
from ...drawing.theme import Colour
from ...recording.movie_queue import MovieProgress
from ...recording.notices import Notice
from ...scene.view import MAX_STEP_RATE
from ...video.render import RENDERING
from ..commands.actions import ACTIONS
from ..commands.session import NOTICE_SECONDS, Session
from ..look.style import SMALL_SIZE, THEME


class Pace:
    """The rates of drawing and stepping actually achieved, measured about every half second.

    Attributes:
        fps: New pictures of the flock a second.
        steps_per_second: Steps of the flock a second.
        behind: Whether the flock is failing to keep up with the rate asked for.
        frames: The total number of redraws in which the flock had moved.
        redraws: The total number of redraws.
    """

    def __init__(self) -> None:
        self.fps = self.steps_per_second = 0.0
        self.behind, self.frames, self.redraws = False, 0, 0
        self._last_moment = 0, 1.0
        self._frames_at_start, self._start = 0, (time.perf_counter(), 0.0, 0.0)

    def count_frame(self, session: Session) -> None:
        """Count one redraw of the window on `session`, and update the rates if they are due."""
        frame = session.frame  # While a step is explained, it is the beats that move.
        moment = frame.step, session.report.clock if frame.aside else frame.glide
        self.frames, self._last_moment = self.frames + (moment != self._last_moment), moment
        self.redraws += 1
        now = time.perf_counter(), session.report.clock, session.runner.seconds_lost
        if session.paused:  # The steps that seeking takes are no part of the rate.
            self.behind, self._frames_at_start, self._start = False, self.frames, now
        seconds, steps, lost = (new - old for new, old in zip(now, self._start, strict=True))
        if seconds >= 0.5 and (steps or seconds >= 3):
            self.fps = (self.frames - self._frames_at_start) / seconds
            self.steps_per_second = steps / seconds
            self.behind = lost > 0.05 * seconds and session.view.steps_per_second < MAX_STEP_RATE
            self._frames_at_start, self._start = self.frames, now


def status_text(session: Session, pace: Pace) -> tuple[str, str]:
    """Return the figures for the left of the status line, and a warning or "" to follow them."""
    frame, rate = session.frame, pace.steps_per_second
    order = f"order {frame.order:.2f}" if math.isfinite(frame.order) else "no order"
    unit = "frame" if frame.model.takes(GoToFrame) else "step"
    figures = f"{unit} {frame.step:,}  ·  {order}  ·  "
    if session.paused:
        bar = session.report.time_bar
        is_rewound = bar.now < bar.last and not bar.has_end
        return figures + ("rewound: Space plays on from here" if is_rewound else "paused"), ""
    figures += f"{rate:,.{int(rate < 10)}f} steps/s  ·  {pace.fps:.{int(pace.fps < 10)}f} fps"
    asked = f"{session.view.steps_per_second:,.4g}"
    cause = "the movie will still play at" if session.report.recording else "cannot keep up with"
    return figures, f"slowed: {cause} {asked} steps/s" if pace.behind else ""


def progress_text(making: MovieProgress) -> str:
    """Return a line that says how far the movie in `making` has got, and how many are queued."""
    doing = "Making the movie" if making.doing in ("", RENDERING) else making.doing
    queued = f"  ·  {making.waiting} more to come" if making.waiting else ""
    return f"{doing}  {making.share:.0%}{queued}"


def _notice_is_current(session: Session) -> bool:
    return session.notice.stays or time.monotonic() - session.notice_time <= NOTICE_SECONDS


def file_status(session: Session) -> tuple[str, Colour, tuple[str, ...]]:
    """Return the message about recordings and files in `session`, for the right of the status line.

    Returns:
        Its text, its colour, and the names of the actions to offer as buttons beside it.
    """
    movie_queue, notice = session.runner.movie_queue, session.notice
    error = notice.is_error and _notice_is_current(session)
    if session.report.recorded is not None:
        minutes, seconds = divmod(int(session.report.recorded), 60)
        return f"Recording  {minutes}:{seconds:02}", THEME.predator, ()
    if making := movie_queue.progress:
        return progress_text(making), THEME.text, ()
    just_saved = notice.file and time.monotonic() - session.notice_time < 3 * NOTICE_SECONDS
    if (count := len(movie_queue.unfinished_movies)) and not just_saved:
        words = f"The movie {movie_queue.unfinished_movies[0].name.name} is unfinished"
        words = notice.text if error else words if count == 1 else f"{count} movies are unfinished"
        return words, THEME.predator if error else THEME.attractor, ("finish_movies", "drop_movies")
    if not _notice_is_current(session) or not notice.text:
        if session.last_work and not session.saved:
            return f"Your last work: {session.last_work[1]}", THEME.dim, ("last_work",)
        notice = session.saved or Notice("")
    actions: tuple[str, ...] = ("look_again",) if notice.recording else ()
    if notice.file:
        actions += ("open_folder",)
    return notice.text, THEME.predator if error else THEME.text, actions


def button_rects(actions: tuple[str, ...], rect: Rect, u: float) -> dict[str, Rect]:
    """Return the rectangle of each of the `actions`' buttons, by name.

    They go at the right end of the status line `rect`, at `u` pixels a layout unit.
    """
    places, right = {}, rect.right - 14 * u
    for name in reversed(actions):
        width = text.width(ACTIONS[name].label, SMALL_SIZE * u) + 24 * u
        places[name] = Rect(right - width, rect.top + 4.5 * u, width, 22 * u)
        right -= width + 6 * u
    return places


def draw_status(canvas: Canvas, session: Session, pace: Pace, u: float) -> None:
    """Draw the status line's text and progress bar. `Widgets` draws its buttons."""
    rect, size, (figures, warning) = canvas.rect, SMALL_SIZE * u, status_text(session, pace)
    used = canvas.text(figures, size, THEME.dim, midleft=(rect.left + 14 * u, rect.centery))
    used = canvas.text(warning, size, THEME.attractor, midleft=(used.right + 14 * u, rect.centery))
    words, colour, actions = file_status(session)
    places = button_rects(actions, rect, u).values()
    right = min((place.left for place in places), default=rect.right) - 14 * u
    if not session.report.recording and (making := session.runner.movie_queue.progress):
        words += "  ·  pause to speed it up" if pace.behind and not session.paused else ""
        left = right - 110 * u
        canvas.box((left, rect.centery - 2 * u, 110 * u, 4 * u), THEME.line, 2 * u)
        done = max(4, 110 * making.share) * u
        canvas.box((left, rect.centery - 2 * u, done, 4 * u), THEME.accent, 2 * u)
        right = left - 12 * u
    words = text.shortened(words, size, right - used.right - 16 * u)
    canvas.text(words, size, colour, midright=(right, rect.centery))
