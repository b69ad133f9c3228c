"""Replaces a sequence of numbered PNG frames with a new one."""

import contextlib
import itertools
from collections.abc import Iterator
from pathlib import Path

from flock.core.interrupts import interrupts_held
from flock.errors import warn
from flock.storage.files import discard, rename, unused_path

from . import formats


def frame_paths(pattern: Path, count: int) -> list[Path]:
    """Return the paths of the first `count` frames of the sequence that `pattern` names."""
    return [formats.numbered(pattern, index) for index in range(count)]


def _is_ours(path: Path) -> bool:
    from PIL import Image

    with contextlib.suppress(OSError, Image.DecompressionBombError), Image.open(path) as image:
        return image.info.get("Software") == formats.SOFTWARE
    return False


@contextlib.contextmanager
def replacing_frames(path: Path, count: int, force: bool) -> Iterator[Path]:
    """Yield the name under which to render `count` frames that are meant for `path`.

    That is `path` itself, unless it names a sequence and `force` is set. If that sequence exists,
    it then stays whole until the block has ended well.
    """
    if not (force and formats.kind_of(path) == "frames"):
        yield path
        return
    finals = frame_paths(path, count)
    if any(map(Path.exists, finals)):
        draft = unused_path(path.with_name("frames.unfinished")) / path.name
        yield draft
        with interrupts_held():
            for new, final in zip(frame_paths(draft, count), finals, strict=True):
                rename(new, final)
        with contextlib.suppress(OSError):
            draft.parent.rmdir()
    else:
        yield path
    # The later frames of an earlier, longer sequence would play after these.
    later = (formats.numbered(path, index) for index in itertools.count(count))
    stale = itertools.takewhile(Path.is_file, later)
    if left := [frame for frame in stale if not (_is_ours(frame) and discard(frame))]:
        warn(
            f"{len(left):,} later files, from {left[0]} on, are not from this render, but are left"
        )
