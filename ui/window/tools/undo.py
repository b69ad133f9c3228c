"""Takes back the placing, moving and erasing of predators, attractors and obstacles."""

import math
from collections import deque

from ...playback.frame import Frame
from ...playback.layers import MarkerLayer
from ..commands.session import Session
from ..flock_thread.messages import Drag, Draw, Drop, Erase

_MAX_STEPS = 200


def _as_placed(frame: Frame, kind: str, wanted: int) -> Drop | Draw | None:
    """Return the request that would place a thing as it is in `frame`, or None if it has gone."""
    if kind == "obstacle":
        return next((Draw(each) for each in frame.obstacles if each.id == wanted), None)
    markers = frame.layer(MarkerLayer).markers[kind]
    if wanted not in markers.ids:
        return None
    row = markers.ids.index(wanted)
    place, (x, y, *_) = markers.positions[row] + frame.origin, markers.directions[row]
    return Drop(kind, wanted, tuple(place.tolist()), math.atan2(y, x))


class Undo:
    """The requests that would take back what the user did in the present scene of `session`."""

    def __init__(self, session: Session) -> None:
        self._session, self._scene = session, session.scene
        self._requests: deque[tuple[str, int, Drop | Draw | Drag | Erase]] = deque(
            maxlen=_MAX_STEPS
        )

    def _forget_other_scenes(self) -> None:
        if self._scene is not self._session.scene:
            self._scene = self._session.scene
            self._requests.clear()

    def note(self, doing: str, kind: str, thing: int) -> None:
        """Note that the marker or obstacle of that `kind`, whose id is `thing`, is about to change.

        `doing` is "place", "move" or "erase".
        """
        self._forget_other_scenes()
        placed = _as_placed(self._session.frame, kind, thing)
        if doing == "place":
            self._requests.append((kind, thing, Erase(kind, thing)))
        elif placed and doing == "erase":
            self._requests.append((kind, thing, placed))
        elif placed:
            place = placed.obstacle.points[0] if isinstance(placed, Draw) else placed.place
            self._requests.append((kind, thing, Drag(kind, thing, place, holding=False)))

    def take_back(self) -> None:
        """Undo the last thing that can still be undone, or say that there is none."""
        self._forget_other_scenes()
        session = self._session
        # Until the flock has taken all requests, the frame cannot tell what is there.
        is_current = session.report.requests_done == session.runner.requests_sent
        while self._requests:
            kind, thing, request = self._requests.pop()
            is_there = _as_placed(session.frame, kind, thing) is not None
            if not is_current or is_there != isinstance(request, Drop | Draw):
                session.send(request)
                return
        session.show_notice("Nothing to take back")
