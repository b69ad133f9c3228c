"""The process that makes a recording's movie, on whatever processor time the window leaves over.

It reads the journal as that grows, and prints its status as lines of JSON. It needs nothing else of
the window, so it finishes the movie even if the window is killed.
"""

import contextlib
import json
import os
import shutil
import sys
import time
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from flock.errors import InputError, NotRenamed, describe
from flock.storage.files import discard, hide

from ..playback.frame import Frame
from ..playback.player import Player
from ..scene.scene_file import other_release_warning
from ..video import formats
from ..video.ffmpeg import Killed, MovieError
from ..video.render import FrameSequence, frames_of, make_movie
from .journal import JournalReader
from .recording import Recording

_POLL_SECONDS = 0.1


def _wait_for_more(journal: JournalReader) -> None:
    _print_status(resting=True)
    time.sleep(_POLL_SECONDS)
    journal.read_more()


def _play(journal: JournalReader) -> Iterator[list[Frame]]:
    """Yield the frames that `render.play` would give of the whole recording.

    Each comes as soon as the `journal` is known to hold all the edits up to its time.
    """
    codes, scene = journal.recording.trusted_code(), journal.scene
    scene = replace(scene, initial=scene.initial.with_code(codes), codes=codes)
    player, fps, skip, edits_given = Player(scene), journal.movie.fps, journal.movie.skip, 0

    def has_frame(index: int) -> bool:
        """Wait until the journal covers frame `index` or ends, and return whether it exists."""
        nonlocal edits_given
        while not journal.ended and index + round(skip * fps) + 1 > journal.seconds * fps:
            _wait_for_more(journal)
        player.extend_timeline(journal.edits[edits_given:])
        edits_given = len(journal.edits)
        return not journal.ended or index < journal.movie.frames

    return frames_of([player], fps, skip, has_frame)


def _frame_count(journal: JournalReader) -> int:
    while not journal.ended:
        _wait_for_more(journal)
    return journal.movie.frames


def _print_status(**status: object) -> None:
    with contextlib.suppress(OSError):  # The window may have gone.
        os.write(1, json.dumps(status).encode() + b"\n")


def _make(recording: Recording) -> None:
    """Make the movie and scene of `recording`, remove its journal, and report the saved file.

    A whole movie that an earlier process left in the work folder is not made again.
    """
    journal, read_at = JournalReader(recording), 0.0

    def progress(name: str, done: int) -> None:
        nonlocal read_at
        if time.monotonic() - read_at > _POLL_SECONDS:
            read_at = time.monotonic()
            if not journal.ended:
                journal.read_more()
            _print_status(doing=name, share=min(1.0, done / journal.movie.frames))

    is_folder, size = journal.kind == "frames", journal.movie.pixels
    ending = "" if is_folder else formats.ENDINGS[journal.kind]
    made, _ = recording.finished_movie() or (None, "")
    if not made:
        recording.clear_work_folder()
        made = recording.work_folder / f"movie{ending}"
        sequence = FrameSequence(lambda: _play(journal), lambda: _frame_count(journal))
        target = made / "frame_%05d.png" if is_folder else made
        try:
            size = make_movie(sequence, journal.movie, target, progress)
        except NotRenamed as error:  # It is about to get another name anyway.
            made = error.kept
        with contextlib.suppress(OSError):
            recording.note_finished(made, ending)
    scene_file = journal.write_scene()
    final = recording.name_movie(made, ending)
    discard(recording.journal)
    notes = [] if is_folder else [f" ({formats.size_in_words(final.stat().st_size)})"]
    notes.append(formats.shrinking_note(journal.movie, size))
    if caution := other_release_warning(journal.scene):
        notes.append(f"Note that {caution}.")
    if too_much := formats.windows_limit_warning(journal.kind, size, journal.movie.fps):
        notes.append(f"{too_much}.")
    _print_status(saved=str(final), scene=str(scene_file), notes="  ".join(filter(None, notes)))


def finish(recording: Recording) -> None:
    """Make the movie and scene of `recording`, and print the result or the error as JSON.

    If ffmpeg is killed, no result is printed, so that the movie queue starts this process again.
    """
    try:
        with recording.lock("making"):
            hide(recording.work_folder)  # The lock makes the folder again if it has gone.
            if not recording.journal.exists():
                name = recording.journal.name
                raise InputError(f"{name} has gone; another window may have made it")
            try:
                _make(recording)
            finally:
                recording.clear_work_folder()
    except Killed:
        return
    except MovieError as error:
        _print_status(error=error.cause)  # The unfinished file was cleared from the work folder.
    except (InputError, OSError, MemoryError) as error:
        _print_status(error=describe(error))
    if not (recording.journal.exists() or recording.finished_movie()):
        shutil.rmtree(recording.work_folder, ignore_errors=True)
        recording.forget()


if __name__ == "__main__":
    # What a user's own rule prints must not be taken for a status line.
    with open(os.devnull, "w", encoding="utf-8") as nowhere, contextlib.redirect_stdout(nowhere):
        finish(Recording(Path(sys.argv[1])))
