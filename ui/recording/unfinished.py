"""Finds the recordings whose movies an earlier launch did not finish."""

import contextlib
import os
import shutil
from pathlib import Path

from flock.errors import InputError
from flock.storage.files import discard, rename, unused

from ..locations import config_folder
from .journal import ENDING, JournalReader, Take, take_of
from .trusted_code import TrustedCode


def _reminders() -> Path:
    return config_folder() / "unfinished"


def _reminder(take: Take) -> Path:
    return _reminders() / take.key


def remember(take: Take) -> None:
    """Note where it is, as the next launch may be from another working folder."""
    with contextlib.suppress(OSError):
        _reminders().mkdir(parents=True, exist_ok=True)
        _reminder(take).write_bytes(os.fsencode(take.journal))


def forget(take: Take) -> None:
    """Undo `remember`, once its movie is made or given up."""
    TrustedCode(take).clear()
    discard(_reminder(take))


def left_unfinished(folder: Path) -> tuple[Take, ...]:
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
    for take in dict.fromkeys(take_of(journal.resolve()) for journal in sorted(journals)):
        with contextlib.suppress(OSError):
            if take.is_unfinished() and not (take.is_busy("recording") or take.is_busy("making")):
                found.append(take)
    return tuple(found)


def keep_scene_only(take: Take) -> Path:
    """Give up the movie, and return the scene, which `render` can still make one of."""
    with take.lock("making").acquire(timeout=1):
        if finished := take.finished_movie():  # it lacks only its name, so it is not thrown away
            take.name_movie(*finished)
        try:
            journal = JournalReader(take)
        except (InputError, FileNotFoundError):  # damaged, but perhaps the user can mend it
            rename(take.journal, scene := unused(take.scene))
        else:
            scene = journal.write_scene()
            discard(take.journal)
    shutil.rmtree(take.workshop, ignore_errors=True)
    forget(take)
    return scene
