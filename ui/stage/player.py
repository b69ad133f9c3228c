"""A performance that watches its own flock, and gives frames to draw."""

import math
from collections import deque

import numpy as np

from flock import measures
from flock.geometry import Array, closest_image, confine, unit
from flock.kernels.layout import Column
from flock.markers import predator_rows
from flock.observables import OBSERVABLES
from flock.params import PARAMETERS, symbol
from flock.settings import show
from ui.stage import cloud
from ui.stage.edits import Edit
from ui.stage.frame import Frame, Graph, Picked, Sight
from ui.stage.history import History
from ui.stage.performance import Performance
from ui.stage.scene import Scene
from ui.stage.transition import TransitionCurve

_TRAILED_BIRDS, _TRAIL_SAMPLES, _TRACK_SAMPLES, _PATH_SAMPLES = 10_000, 7, 120, 1500
_MARKED_LEADERS = 2000
_NO_ROWS = np.zeros(0, np.int64)


class Player(Performance):
    """Measures only what the view shows."""

    def __init__(self, scene: Scene) -> None:
        super().__init__(scene)
        self._forget()
        self.listeners.append(self._notice)

    def _forget(self) -> None:
        self.history, self.curve = History(self.sim.steps), TransitionCurve()
        self.history.extend({n: np.array([self.sim.measure(n)]) for n in ("order", "turning")})
        self._forget_places()

    def _forget_places(self) -> None:
        self._trails: deque[tuple[int, Column]] = deque(maxlen=_TRAIL_SAMPLES)
        self._track: deque[tuple[int, Array]] = deque(maxlen=_TRACK_SAMPLES)
        self._path: deque[Array] = deque(maxlen=_PATH_SAMPLES)
        self._sight: Sight | None = None
        self._span, self._span_clock = 0.0, self.clock

    def _notice(self, edit: Edit) -> None:
        verb, _, kind = edit.action.partition("_")
        step, gesture = self.sim.steps, max(1, self.view.steps_per_second / 2)
        if verb == "state":
            self._forget()
        elif verb == "view" and edit.value.keys() & {"colour", "trails", "hull", "picked"}:
            self._sight = None
            if "picked" in edit.value:
                self._track.clear()
            if "trails" in edit.value:
                self._trails.clear()
        elif verb == "set" and edit.value:
            self._sight = None
            if edit.value.keys() & {"n", "box", "boundary", "density"}:
                self._forget_places()
            name = next(iter(edit.value))
            value = getattr(self.sim.params, name)
            shown = {True: "on", False: "off"}[value] if isinstance(value, bool) else show(value)
            shown = f"{value:.3g}" if isinstance(value, float) else shown
            letter = symbol(name, self.sim.params) or PARAMETERS[name].label
            if not self.history.prolong(step, name, gesture, f"{letter} → {shown}"):
                self.history.mark(step, name, f"{letter} {shown}")
            self._disturb(afresh=edit.value.keys() != {"noise"})
        elif kind:
            if verb != "move" or not self.history.prolong(step, kind, gesture):
                self.history.mark(
                    step, kind, {"add": "+ ", "remove": "− ", "move": ""}[verb] + kind
                )
            self._disturb(afresh=verb != "move")

    def _disturb(self, afresh: bool) -> None:
        self.curve.interrupt()
        if afresh:
            self.curve.points = {}

    def fly(self, steps: int) -> None:
        """Take steps, stopping about thirty times a second to look at what is costly."""
        view, sim = self.view, self.sim
        stride = int(np.clip(view.steps_per_second // 30, 1, 100))
        costly = not OBSERVABLES[view.graph].free
        watching = costly or view.trails or view.picked is not None or sim.params.boundary == "open"
        while steps:
            count = min(steps, stride - sim.steps % stride if watching else 10_000)
            series = sim.series(count, ("order", "turning"))
            if watching and sim.steps % stride == 0:
                self._remember_places()
                if costly:
                    series[view.graph] = np.full(count, math.nan)
                    series[view.graph][-1] = sim.measure(view.graph)
            self.history.extend(series)
            self.curve.extend(sim.params, series["order"])
            steps -= count
        self._sight = None

    def _origin(self, old: bool = False) -> Array:
        if self.sim.params.boundary != "open":
            return np.zeros(2)
        return measures.centre(self.sim._birds(old), self.sim.params)

    def _rows_of_first(self, count: int) -> Column:
        """The rows of birds 0, 1, ... count - 1."""
        ids = self.sim._birds().id
        rows = np.flatnonzero(ids < count)
        ordered = np.empty_like(rows)
        ordered[ids[rows]] = rows
        return ordered

    def _picked_row(self) -> int | None:
        if self.view.picked is None or self.view.picked >= self.sim.params.n:
            return None
        return int(np.argmax(self.sim._birds().id == self.view.picked))

    def _remember_places(self) -> None:
        birds, origin = self.sim._birds(), self._origin()
        if self.sim.params.boundary == "open":
            self._path.append(origin)
        if self.view.trails:
            rows = self._rows_of_first(_TRAILED_BIRDS)
            places = np.column_stack([birds.x[rows], birds.y[rows]]) - origin
            self._trails.append((self.sim.steps, places.astype(np.float32)))
        if (row := self._picked_row()) is not None:
            self._track.append((self.sim.steps, np.array([birds.x[row], birds.y[row]]) - origin))

    def bird_near(self, point: tuple[float, float]) -> int:
        """The number of the bird closest to a point."""
        birds = self.sim._birds()
        return int(birds.id[np.argmin((birds.x - point[0]) ** 2 + (birds.y - point[1]) ** 2)])

    def _look(self, origin: Array) -> Sight:
        sim, view, p, birds = self.sim, self.view, self.sim.params, self.sim._birds()
        copy = cloud.capture(sim, origin, view.colour)
        radius, hull, picked = 0.0, (_NO_ROWS, np.zeros((0, 2))), None
        if p.boundary == "open":
            distances = np.hypot(copy.x, copy.y)
            self._reach = float(distances.max())
            radius = float(np.quantile(distances[:: max(1, p.n // 4000)], 0.8))
            if view.hull:
                found = measures.hull(sim)
                hull = found.rows.astype(np.int64), found.forces * p.hull_strength
        # The latest sample is where the birds are gliding to, so it is not yet behind them.
        if (row := self._picked_row()) is not None:
            track = np.array([place for step, place in self._track if step < sim.steps])
            picked = Picked(row, *measures.listened_to(birds, row, p), track.reshape(-1, 2))
        trails = [places for step, places in self._trails if view.trails and step < sim.steps]
        return Sight(
            copy,
            radius,
            self._rows_of_first(min(p.leaders, _MARKED_LEADERS)) if p.leaders else _NO_ROWS,
            *hull,
            picked,
            self._rows_of_first(_TRAILED_BIRDS) if trails else _NO_ROWS,
            np.array(trails, np.float32),
        )

    def _follow(self, sight: Sight) -> float:
        """Ease toward a view that holds the flock, though not stragglers far behind it."""
        p = self.sim.params
        wanted = 1.2 * min(self._reach, 3.5 * sight.radius) or max(p.radius, 1e-6)
        seconds = (self.clock - self._span_clock) / self.view.steps_per_second
        pace = 1 - math.exp(-seconds / (0.25 if wanted > self._span else 0.8))
        self._span = self._span * (wanted / self._span) ** pace if self._span else wanted
        self._span, self._span_clock = max(self._span, wanted / 1.2), self.clock
        return self._span

    def frame(self) -> Frame:
        """The present moment."""
        sim, p, back = self.sim, self.sim.params, 1.0 - self.glide
        origin = self._origin()
        drift = origin - self._origin(old=True)
        if self._sight is None:
            self._sight = self._look(origin)
        origin = origin - back * drift
        now = predator_rows(sim._markers)
        old = predator_rows(sim._markers, old=p.predators_on)
        places = confine(now[:, :2] - back * closest_image(now[:, :2] - old[:, :2], p), p)[0]
        headings = unit(now[:, 2:4] + back * (old[:, 2:4] - now[:, 2:4]), now[:, 2:4])
        history, name = self.history, self.view.graph
        return Frame(
            params=p,
            view=self.view,
            title=self.title,
            caption=self.caption,
            step=sim.steps,
            glide=self.glide,
            order=sim.measure("order"),
            origin=origin,
            drift=drift,
            span=self._follow(self._sight) if p.boundary == "open" else 0.0,
            sight=self._sight,
            predators=np.column_stack([places - origin, headings]),
            attractors=sim.attractors - origin,
            marker_ids=self.marker_ids,
            path=np.array([*list(self._path)[:-1], origin]) - origin,
            graph=Graph(name, history.first_step, history.column(name), history.marks),
            curve=self.curve.points,
        )
