"""The commands that move through time: rewinding, marking a stretch, and saving that."""

from ..flock_thread import messages
from .session import Session, Stretch


def seek(session: Session, request: messages.SeekRequest) -> None:
    """Pause the flock of `session`, and send it to the time that `request` asks for."""
    session.paused = True
    session.send(request)


def mark(session: Session, one_end: float, other_end: float) -> None:
    """Mark the stretch between `one_end` and `other_end`, two times of `session`'s time bar."""
    first, last = sorted((one_end, other_end))
    session.marked = Stretch(first, last, session.report.time_bar.flight)


def marked_stretch(session: Session) -> Stretch | None:
    """Return what can still be reached of the marked stretch in `session`, or None if nothing."""
    marked, bar = session.marked, session.report.time_bar
    if not marked or marked.flight is not bar.flight:
        return None
    first, last = max(marked.first, bar.first), min(marked.last, bar.last)
    return marked._replace(first=first, last=last) if first < last else None


def stretch_to_save(session: Session) -> Stretch | None:
    """Return the marked stretch in `session`, or else all of an open recording, or else None."""
    bar = session.report.time_bar
    whole = Stretch(bar.first, bar.last, bar.flight) if bar.has_end else None
    return marked_stretch(session) or whole


def save_label(session: Session) -> str:
    """Return the text for the button that saves a stretch in `session`, or "" if there is none."""
    if not (stretch := stretch_to_save(session)):
        return ""
    return f"Save {(stretch.last - stretch.first) / session.report.time_bar.second:.1f} s"


def save(session: Session, area_size: tuple[int, int]) -> None:
    """Make a movie of `stretch_to_save` in `session`. `area_size` is as for its `save_still`."""
    if stretch := stretch_to_save(session):
        session.send(messages.SaveStretch(session.preferences.movie_options(area_size), *stretch))
        session.show_notice(save_label(session).replace("Save", "Saving"))
    else:
        session.show_notice("First Shift-drag along the graph, to mark a stretch")


def look_again(session: Session) -> None:
    """Open the recording whose movie `session` saved last."""
    if session.saved and session.saved.recording:
        session.open_file(session.saved.recording)
        session.paused = False
        session.send(messages.Pause(False))
