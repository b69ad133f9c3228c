"""What the window saves: movies, stills, scenes, states and the graph's numbers."""

import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path

from flock.analysis.tables import write_table
from flock.state_file import write_state
from ui.movie.formats import GIF_RATES
from ui.movie.recorder import Recorder, new_name
from ui.movie.writer import save_png
from ui.picture.compose import picture
from ui.stage.scene import save_scene
from ui.window.preferences import SIZES
from ui.window.session import Session

_NAMING = threading.Lock()  # held from choosing a name until its file exists


def _size(session: Session, stage: tuple[int, int]) -> tuple[int, int]:
    width, height = SIZES.get(session.preferences.movie_size, stage)
    return max(16, width - width % 2), max(16, height - height % 2)


def toggle_recording(session: Session, stage: tuple[int, int]) -> None:
    """Start or stop recording. `stage` is the size of the flock's part of the window."""
    runner, kind, fps = (
        session.runner,
        session.preferences.movie_format,
        int(session.preferences.movie_fps),
    )
    if kind == "gif":
        fps = min(GIF_RATES, key=lambda rate: abs(rate - fps))
    settings = session.preferences.folder_path, kind, _size(session, stage), fps

    def job() -> None:
        if runner.recorder:
            runner.stop_recording()
        else:
            runner.recorder = Recorder(runner.player, *settings)

    runner.send(job)


def _named(folder: Path, word: str, ending: str, write: Callable[[Path], None]) -> Path:
    with _NAMING:
        write(path := new_name(folder, word).with_suffix(ending))
    return path


def _save(
    session: Session, word: str, ending: str, prepare: Callable[[], Callable[[Path], None]]
) -> None:
    """`prepare` copies what it needs between steps; what it returns writes it meanwhile."""
    folder = session.preferences.folder_path
    session.runner.send_save(lambda: partial(_named, folder, word, ending, prepare()))


def save_still(session: Session, stage: tuple[int, int]) -> None:
    """Save the picture as a movie would show it."""
    size, frame, folder = _size(session, stage), session.frame, session.preferences.folder_path

    def write(path: Path) -> None:
        save_png(picture([frame], size).pixels, path)

    session.runner.save(partial(_named, folder, "still", ".png", write))


def save_current_scene(session: Session) -> None:
    """Save the rules, predators, attractors and view."""
    _save(session, "scene", ".toml", lambda: partial(save_scene, session.current_scene()))


def save_current_state(session: Session) -> None:
    """Save every bird, to go on from bit for bit."""
    _save(
        session, "state", ".npz", lambda: partial(write_state, session.runner.player.sim._state())
    )


def export_graph(session: Session) -> None:
    """Save the graph's history in the form of `vicsek-lab run`'s series.csv."""
    _save(
        session,
        "series",
        ".csv",
        lambda: partial(write_table, table=session.runner.player.history.table()),
    )
