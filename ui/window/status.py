"""The status line: the pace on the left, and on the right the news of files, with its buttons."""

import time

from pygame import Rect

from ..drawing import text
from ..drawing.canvas import Canvas
from ..drawing.theme import Colour
from ..recording.movie_queue import MovieProgress
from ..recording.notices import Notice
from ..scene.view import MAX_STEP_RATE
from ..video.render import RENDERING
from .actions import ACTIONS
from .notices import NOTICE_SECONDS
from .session import Session
from .style import SMALL_SIZE, THEME


class Pace:
    """New pictures and steps a second, as achieved over the last half second."""

    def __init__(self) -> None:
        self.fps = self.steps_per_second = 0.0
        self.behind, self.frames, self.redraws = False, 0, 0
        self._moment = 0, 1.0
        self._counted, self._since = 0, (time.perf_counter(), 0.0, 0.0)

    def count_frame(self, session: Session) -> None:
        """Note that the window was drawn. That is a frame only if the birds have moved."""
        moment = session.frame.step, session.frame.glide
        self.frames, self._moment = self.frames + (moment != self._moment), moment
        self.redraws += 1
        now = time.perf_counter(), session.report.clock, session.runner.seconds_lost
        seconds, steps, lost = (new - old for new, old in zip(now, self._since, strict=True))
        if seconds >= 0.5 and (steps or seconds >= 3 or session.paused):
            self.fps, self.steps_per_second = (
                (self.frames - self._counted) / seconds,
                steps / seconds,
            )
            self.behind = lost > 0.05 * seconds and session.view.steps_per_second < MAX_STEP_RATE
            self._counted, self._since = self.frames, now


def status_text(session: Session, pace: Pace) -> tuple[str, str]:
    """The figures on the left of the status line, and a warning to follow them."""
    frame, rate = session.frame, pace.steps_per_second
    figures = f"step {frame.step:,}  ·  order {frame.order:.2f}  ·  "
    if session.paused:
        return figures + "paused", ""
    figures += f"{rate:,.{int(rate < 10)}f} steps/s  ·  {pace.fps:.{int(pace.fps < 10)}f} fps"
    asked = f"{session.view.steps_per_second:,.4g}"
    cause = "the movie will still play at" if session.report.recording else "cannot keep up with"
    return figures, f"slowed: {cause} {asked} steps/s" if pace.behind else ""


def progress_text(making: MovieProgress) -> str:
    """The progress of the movies, in words."""
    doing = "Making the movie" if making.doing in ("", RENDERING) else making.doing
    return f"{doing}  {making.share:.0%}" + f"  ·  {making.waiting} more to come" * bool(
        making.waiting
    )


def _notice_shows(session: Session) -> bool:
    return session.notice.stays or time.monotonic() - session.notice_time <= NOTICE_SECONDS


def news(session: Session) -> tuple[str, Colour, tuple[str, ...]]:
    """The words on the right, their colour, and the actions to offer beside them."""
    movie_queue, notice = session.runner.movie_queue, session.notice
    error = notice.is_error and _notice_shows(session)
    if session.report.recorded is not None:
        minutes, seconds = divmod(int(session.report.recorded), 60)
        return f"Recording  {minutes}:{seconds:02}", THEME.predator, ()
    if making := movie_queue.making:
        return progress_text(making), THEME.text, ()
    just_saved = notice.file and time.monotonic() - session.notice_time < 3 * NOTICE_SECONDS
    if (count := len(movie_queue.unfinished_movies)) and not just_saved:
        words = f"The movie {movie_queue.unfinished_movies[0].name.name} is unfinished"
        words = notice.text if error else words if count == 1 else f"{count} movies are unfinished"
        return words, THEME.predator if error else THEME.attractor, ("finish_movies", "drop_movies")
    if not _notice_shows(session) or not notice.text:
        notice = session.saved or Notice("")
    return (
        notice.text,
        THEME.predator if error else THEME.text,
        ("open_folder",) * bool(notice.file),
    )


def button_places(actions: tuple[str, ...], rect: Rect, u: float) -> dict[str, Rect]:
    """Where those buttons go, at the right end of the status line."""
    places, right = {}, rect.right - 14 * u
    for name in reversed(actions):
        width = text.width(ACTIONS[name].label, SMALL_SIZE * u) + 24 * u
        places[name] = Rect(right - width, rect.top + 4.5 * u, width, 22 * u)
        right -= width + 6 * u
    return places


def draw_status(canvas: Canvas, session: Session, pace: Pace, u: float) -> None:
    """The status line, over the canvas's rectangle. Its buttons are among the widgets."""
    rect, size, (figures, warning) = canvas.rect, SMALL_SIZE * u, status_text(session, pace)
    used = canvas.text(figures, size, THEME.dim, midleft=(rect.left + 14 * u, rect.centery))
    used = canvas.text(warning, size, THEME.attractor, midleft=(used.right + 14 * u, rect.centery))
    words, colour, actions = news(session)
    places = button_places(actions, rect, u).values()
    right = min((place.left for place in places), default=rect.right) - 14 * u
    if not session.report.recording and (making := session.runner.movie_queue.making):
        words += "  ·  pause to speed it up" * (pace.behind and not session.paused)
        left = right - 110 * u
        canvas.box((left, rect.centery - 2 * u, 110 * u, 4 * u), THEME.line, 2 * u)
        done = max(4, 110 * making.share) * u
        canvas.box((left, rect.centery - 2 * u, done, 4 * u), THEME.accent, 2 * u)
        right = left - 12 * u
    words = text.shortened(words, size, right - used.right - 16 * u)
    canvas.text(words, size, colour, midright=(right, rect.centery))
