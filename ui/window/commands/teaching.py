"""The commands that put a column beside the flock: the transition, or one step in slow beats."""

from flock.errors import InputError

from ...scene.view import read_view, require_suited
from ..flock_thread.messages import Pick
from .session import Session


def toggle_transition(session: Session) -> None:
    session.change_view(transition=not session.view.transition)


def toggle_explaining(session: Session) -> None:
    """Play the picked bird's steps in slow beats, or go back to the usual rate."""
    if session.view.explain:
        session.change_view(explain=False, steps_per_second=session.usual_rate)
        return
    changes = read_view({"explain": True})
    try:
        require_suited(changes, session.params, bool(session.rule))
    except InputError as error:
        session.show_notice(str(error), is_error=True)
        return
    if session.view.picked is None:
        space = session.params.space
        session.send(Pick(tuple(session.frame.origin if space.is_open else space.middle)))
    usual = session.scene.view if session.report.sweeping else session.view
    session.usual_rate = usual.steps_per_second
    session.change_view(**changes)
    if session.paused:
        session.toggle_pause()
