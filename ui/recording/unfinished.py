"""Finds the recordings whose movies an earlier launch did not finish."""

import contextlib
import os
import shutil
from pathlib import Path

from flock.errors import InputError
from flock.storage.files import discard, rename, unused

from ..locations import config_folder
from .journal import ENDING, JournalReader, RecordingFiles, files_of
from .trusted_code import TrustedCode


def _reminders() -> Path:
    return config_folder() / "unfinished"


def _reminder(recording: RecordingFiles) -> Path:
    return _reminders() / recording.key


def remember(recording: RecordingFiles) -> None:
    """Note where it is, as the next launch may be from another working folder."""
    with contextlib.suppress(OSError):
        _reminders().mkdir(parents=True, exist_ok=True)
        _reminder(recording).write_bytes(os.fsencode(recording.journal))


def forget(recording: RecordingFiles) -> None:
    """Undo `remember`, once its movie is made or given up."""
    TrustedCode(recording).clear()
    discard(_reminder(recording))


def find_unfinished(folder: Path) -> tuple[RecordingFiles, ...]:
    """Those in the folder and those remembered, unless some process is at work on them."""
    journals: list[Path] = []
    with contextlib.suppress(OSError):
        journals += folder.glob(f"*{ENDING}")
    for reminder in _reminders().glob("*"):
        with contextlib.suppress(OSError, ValueError):
            journals.append(journal := Path(os.fsdecode(reminder.read_bytes())))
            # A folder that is missing may be on a stick that will come back.
            if journal.parent.is_dir() and not journal.exists():
                reminder.unlink()
    found = []
    for recording in dict.fromkeys(files_of(journal.resolve()) for journal in sorted(journals)):
        with contextlib.suppress(OSError):
            if recording.is_unfinished() and not (
                recording.is_busy("recording") or recording.is_busy("making")
            ):
                found.append(recording)
    return tuple(found)


def keep_scene_only(recording: RecordingFiles) -> Path:
    """Give up the movie, and return the scene, which `render` can still make one of."""
    with recording.lock("making").acquire(timeout=1):
        if (
            finished := recording.finished_movie()
        ):  # it lacks only its name, so it is not thrown away
            recording.name_movie(*finished)
        try:
            journal = JournalReader(recording)
        except (InputError, FileNotFoundError):  # damaged, but perhaps the user can mend it
            rename(recording.journal, scene := unused(recording.scene))
        else:
            scene = journal.write_scene()
            discard(recording.journal)
    shutil.rmtree(recording.work_folder, ignore_errors=True)
    forget(recording)
    return scene
