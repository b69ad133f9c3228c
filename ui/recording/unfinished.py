"""Finds the recordings whose movies an earlier launch did not finish."""

import contextlib
import os
import shutil
from pathlib import Path

from flock.errors import InputError
from flock.storage.files import discard, rename, unused_path

from ..locations import config_folder
from .journal import ENDING, JournalReader, RecordingFiles, files_of
from .trusted_code import TrustedCode


def _reminder_folder() -> Path:
    """Return the folder that holds a file with the journal's path for each unfinished movie."""
    return config_folder() / "unfinished"


def remember(recording: RecordingFiles) -> None:
    """Note where `recording` is, as the next launch may be from another working folder."""
    with contextlib.suppress(OSError):
        _reminder_folder().mkdir(parents=True, exist_ok=True)
        (_reminder_folder() / recording.key).write_bytes(os.fsencode(recording.journal))


def forget(recording: RecordingFiles) -> None:
    """Remove the note and stored code of `recording`, once its movie is made or given up."""
    TrustedCode(recording).clear()
    discard(_reminder_folder() / recording.key)


def find_unfinished(folder: Path) -> tuple[RecordingFiles, ...]:
    """Return the recordings, in `folder` or remembered, whose movies have yet to be made.

    Those on which some process is at work are left out. Notes of deleted journals are removed.
    """
    journals: list[Path] = []
    with contextlib.suppress(OSError):
        journals += folder.glob(f"*{ENDING}")
    for reminder in _reminder_folder().glob("*"):
        with contextlib.suppress(OSError, ValueError):
            journals.append(journal := Path(os.fsdecode(reminder.read_bytes())))
            # A folder that is missing may be on a removable drive that will come back.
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
    """Give up making the movie of `recording`, and return the path of its scene file.

    `render` can still make a movie of that. TimeoutError is raised if the movie is being made.
    """
    with recording.lock("making").acquire(timeout=1):
        # A whole movie lacks only its name, so it is not thrown away.
        if finished := recording.finished_movie():
            recording.name_movie(*finished)
        try:
            journal = JournalReader(recording)
        except (InputError, FileNotFoundError):  # It is damaged, but the user may mend it.
            rename(recording.journal, scene := unused_path(recording.scene))
        else:
            scene = journal.write_scene()
            discard(recording.journal)
    shutil.rmtree(recording.work_folder, ignore_errors=True)
    forget(recording)
    return scene
