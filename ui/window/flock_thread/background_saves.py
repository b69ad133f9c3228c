"""Writes files on a thread of their own, so that neither the flock nor the window waits."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial
from pathlib import Path
from typing import Any

from flock.analysis.tables import write_table
from flock.core.initial_conditions import InitialConditions, continuing_from, restarting_from
from flock.core.snapshot import Snapshot
from flock.core.state_file import write_state
from flock.errors import InputError, describe
from flock.storage.files import dated_name

from ...measuring.request import RunRequest
from ...playback.player import Player
from ...recording.notices import Notice, saved
from ...scene.scene_file import Scene


def _write_report(flock: Snapshot, folder: Path) -> None:
    from ...measuring.run import run  # A launch need not wait for this.

    if not flock.length:  # Another scene has been opened since it was asked for.
        raise InputError("a report is for tracks")
    run(Scene(continuing_from(flock.at_frame(0))), folder, RunRequest())


def _write_transition(points: Any, initial: InitialConditions, path: Path) -> None:
    from ...plots.transition import save_transition  # This loads matplotlib.

    save_transition(points, initial, path)


def copy_for_saving(what: str, player: Player) -> tuple[str, Callable[[Path], None]]:
    """Copy what is to be saved of `player`, so that the flock need not wait for the disk.

    `what` is as for the request `Save`. The result is the file's ending, and a function that writes
    the copy to a path.
    """
    if what == "transition":
        if not player.curve.points:
            raise InputError("The curve has no point yet: press Sweep, or let the flock settle")
        initial = restarting_from(player.source.snapshot())
        return ".png", partial(_write_transition, player.curve.points, initial)
    if what == "report":
        return "", partial(_write_report, player.source.snapshot(copy=True))
    if what == "state":
        return ".npz", partial(write_state, player.source.snapshot(copy=True))
    return ".csv", partial(write_table, table=player.graphs.table())


class BackgroundSaves:
    """Runs saves one after another, and gives `notify` a notice of each one's file or error."""

    def __init__(self, notify: Callable[[Notice], None]) -> None:
        self._notify, self._thread = notify, ThreadPoolExecutor(1, "saving")

    def start(self, write: Callable[[], Path]) -> None:
        """Have `write`, which returns the path that it wrote, called in the background."""

        def write_and_notify() -> None:
            try:
                self._notify(saved(write()))
            except (InputError, OSError, MemoryError) as error:
                self._notify(Notice(f"Not saved: {describe(error)}", is_error=True, stays=True))
            except Exception as error:
                self._notify(Notice("", crash=error))

        self._thread.submit(write_and_notify)

    def save(self, folder: Path, word: str, ending: str, write: Callable[[Path], None]) -> None:
        """Have `write` called in the background, with a new dated path such as word-DATE.png."""

        def write_dated() -> Path:
            write(path := dated_name(folder, word).with_suffix(ending))
            return path

        self.start(write_dated)

    def finish(self, meanwhile: Callable[[], object]) -> None:
        """Wait for all the saves, and call `meanwhile` about twenty times a second."""
        last = self._thread.submit(lambda: None)
        while wait([last], 0.05).not_done:
            meanwhile()
