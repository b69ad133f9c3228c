"""The usual survey, which flies a scene step by step, and keeps what there is if it is stopped."""

import contextlib
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from flock import analysis
from flock.analysis.plan import MAX_STEPS
from flock.analysis.tables import growing_table
from flock.core.interrupts import interrupts_held
from flock.core.repeating import require_repeatable
from flock.core.settings import count_within
from flock.errors import InputError, describe, followed_by
from flock.storage.files import unused_path

from ..progress import progress_bar
from ..scene.own_rules import with_copied_rules
from ..scene.scene_file import Scene
from .measured_run import MeasuredRun
from .request import EXTRAS, Findings, RunRequest, Survey

# While the flock flies, these grow under names such as series.unfinished.csv.
_GROWING = ("series.csv", "state.npz", "trajectory.gsd")
_PROFILES: dict[str, Any] = {
    "band_profile": analysis.BandProfile,
    "fluctuations": analysis.NumberFluctuations,
    "hull_profile": analysis.HullProfile,
    "flock_map": analysis.FlockMap,
    "correlation": analysis.Correlation,
    "nearest_distances": analysis.NearestDistances,
    "neighbour_map": analysis.NeighbourMap,
    "state_map": analysis.StateMap,
}
_PROFILE_SAMPLES = 400  # A profile samples a long run about this many times.
# These profiles sample every step, since the flow they measure is small beside one step's jitter.
_AT_EVERY_STEP = ("hull_profile", "flock_map")


@contextlib.contextmanager
def _saying_what_is_kept(unfinished: dict[str, Path]) -> Iterator[None]:
    """If the block is stopped or fails, add to the message which `unfinished` files there are."""
    try:
        yield
    except (KeyboardInterrupt, InputError, OSError, MemoryError) as failure:
        kept = " and ".join(str(path) for path in unfinished.values() if path.exists())
        outcome = f"the run so far is in {kept}" if kept else "nothing was saved"
        if isinstance(failure, KeyboardInterrupt):
            failure.args = (outcome,)
            raise
        raise InputError(followed_by(describe(failure), outcome)) from None


class Flight(Survey):
    """Flies a scene with its timeline, and measures it on the way."""

    def __init__(self, scene: Scene, request: RunRequest) -> None:
        super().__init__(scene, request)
        steps = 1000 if request.steps is None else request.steps
        self._steps = count_within("steps", steps, 1, MAX_STEPS)
        self._discard = count_within("discard", request.discard or 0, 0, MAX_STEPS)
        self._every = count_within("every", request.every, 1, self._steps)
        frame_steps = request.trajectory_every
        if frame_steps is None:
            frame_steps = min(10, self._steps)
        self._frame_steps = count_within("trajectory-every", frame_steps, 1, self._steps)
        self._profile_names = [name for name in _PROFILES if name in request.extras]
        require_repeatable(scene.initial)

    def file_names(self) -> list[str]:
        extras = [name for name in EXTRAS if name in self.request.extras]
        names = [*self._tables_and_figures(["series", *extras]), "summary.csv"]
        names += [f"snapshot.{ending}" for ending in self.request.formats]
        names += ["scene.toml", "state.npz"]
        return [*names, "trajectory.gsd"] if "trajectory" in self.request.extras else names

    @contextlib.contextmanager
    def measured(self, folder: Path) -> Iterator[Findings]:
        from .flight_findings import add_spectrum, findings_of

        unfinished = {n: unused_path(folder / n.replace(".", ".unfinished.")) for n in _GROWING}
        finds_transient = self.request.discard is None
        # Profiles must leave out the transient. If its length is known only after the run, they are
        # taken from a second, identical run.
        flies_twice = finds_transient and bool(self._profile_names)
        scene = with_copied_rules(self.scene) if flies_twice else self.scene
        with _saying_what_is_kept(unfinished):
            run = MeasuredRun(scene, self.names, self._every, self._discard)
            profiles = {} if flies_twice else self._watch_profiles(run, self._steps)
            self._fly_into(run, *unfinished.values())
            summary = run.summary(finds_transient)
            if flies_twice:
                profiles = self._profiles_after(summary["discarded"])
            findings = findings_of(self.scene, run, summary, profiles)
            if "spectrum" in self.request.extras:
                add_spectrum(findings, unfinished["series.csv"], run, summary)
            findings.grown = {name: path for name, path in unfinished.items() if path.exists()}
            yield findings

    def _watch_profiles(self, run: MeasuredRun, steps: int) -> dict[str, Any]:
        """Return the profiles by name, set to sample `steps` of `run` after the discarded ones."""
        profiles = {name: _PROFILES[name]() for name in self._profile_names}
        for name, profile in profiles.items():
            interval = 1 if name in _AT_EVERY_STEP else max(1, steps // _PROFILE_SAMPLES)
            run.watch(profile.add, interval)
        return profiles

    def _profiles_after(self, transient: int) -> dict[str, Any]:
        if self.request.shows_progress:
            print(
                f"The transient took {transient:,} steps. Flying the run again, so that the "
                "profiles leave it out; --discard spares this.",
                file=sys.stderr,
            )
        again = MeasuredRun(self.scene, ["order"], 1, transient)
        profiles = self._watch_profiles(again, self._steps - transient)
        self._fly(again, self._steps)
        return profiles

    def _fly(self, run: MeasuredRun, steps: int) -> None:
        with progress_bar(steps, "step", self.request.shows_progress) as bar:
            run.run(steps, bar.update)

    def _fly_into(self, run: MeasuredRun, series: Path, state: Path, trajectory: Path) -> None:
        failure = None
        try:
            with contextlib.ExitStack() as stack:
                run.append = stack.enter_context(growing_table(series, ["step", *self.names]))
                if "trajectory" in self.request.extras:
                    writer = run.source.model.trajectory_writer(trajectory)
                    run.watch(stack.enter_context(writer), self._frame_steps)
                self._fly(run, self._discard + self._steps)
        except (KeyboardInterrupt, InputError, OSError, MemoryError) as error:
            failure = error
        try:
            with interrupts_held():
                run.source.save(state)
        except (KeyboardInterrupt, OSError, MemoryError) as error:
            failure = failure or error
        if failure:
            raise failure
