"""Writes files whole or not at all, and reads text in whatever encoding an editor saved it."""

import io
import itertools
import locale
import os
import re
import shutil
import stat
import sys
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from charset_normalizer import from_bytes

from flock.errors import InputError, NotRenamed

_PAUSES = (0.01, 0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 1.5)  # seconds between tries


def _temporary_in(folder: Path) -> Path:
    return folder / f".{uuid.uuid4().hex[:12]}.partial"


def checked_path(path: str | os.PathLike[str]) -> Path:
    """Return `path` as a Path, or raise InputError if it has a character that no file name can."""
    with suppress(UnicodeError):
        if b"\0" not in os.fsencode(path):
            return Path(path)
    raise InputError(f"{os.fspath(path)!r} cannot be the name of a file or folder")


def _retry(action: Callable[[], object]) -> None:
    """Call `action`, and try again for about three seconds while it raises PermissionError.

    On Windows, a virus scanner or a sync client holds a new file for a moment.
    """
    for pause in _PAUSES:
        with suppress(PermissionError):
            action()
            return
        time.sleep(pause)
    action()


def _not_renamed(error: OSError, kept: Path, target: Path) -> NotRenamed:
    cause = os.strerror(error.errno) if error.errno else str(error)
    failure = NotRenamed(error.errno, f"{cause}; the finished file is {kept}", str(target))
    failure.kept = kept
    return failure


def rename(source: Path, target: Path) -> None:
    """Move the finished file or folder `source` over `target`, retrying for three seconds.

    If that fails, `NotRenamed` is raised. `source` is then still there, and the message says so.
    """
    try:
        _retry(lambda: os.replace(source, target))
    except OSError as error:
        if not os.path.lexists(source):
            raise
        raise _not_renamed(error, source, target) from None


def discard(path: Path) -> bool:
    """Remove the file at `path`, retrying as `rename` does, and return whether it is gone."""
    with suppress(OSError):
        _retry(lambda: path.unlink(missing_ok=True))
    return not os.path.lexists(path)


def _sync(path: Path) -> None:
    with path.open("rb+") as written:
        os.fsync(written.fileno())


@contextmanager
def atomic(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path beside `path`, and move that file to `path` if the block ends well.

    If the block fails, the file is removed. If it cannot be moved, `NotRenamed` is raised and the
    file is kept, as NAME.new.* if possible.
    """
    final = checked_path(path)
    temporary = _temporary_in(final.parent)
    try:
        yield temporary
        with suppress(PermissionError):  # The file is whole, though another program holds it.
            _retry(lambda: _sync(temporary))
    except BaseException as error:
        discard(temporary)
        ours = (None, str(temporary), temporary)
        if isinstance(error, OSError) and error.errno is not None and error.filename in ours:
            raise OSError(error.errno, error.strerror, str(final)) from None
        raise
    try:
        rename(temporary, final)
    except NotRenamed as error:
        with suppress(OSError, ValueError):
            os.replace(temporary, kept := unused_path(final.with_stem(f"{final.stem}.new")))
            error = _not_renamed(error, kept, final)
        raise error from None


def write_file(path: Path, content: bytes) -> None:
    """Write `content` to `path`, which never holds only a part of it. See `atomic`."""
    with atomic(path) as temporary:
        temporary.write_bytes(content)


def hide(folder: Path) -> None:
    """Hide `folder` on Windows, where a leading dot does not."""
    if sys.platform == "win32":
        import ctypes

        ctypes.windll.kernel32.SetFileAttributesW(str(folder), stat.FILE_ATTRIBUTE_HIDDEN)


def decode(data: bytes) -> str:
    """Return the bytes `data` as text with Unix line ends, or raise InputError.

    The encoding may be UTF-8, UTF-16, UTF-32, this system's own code page or Windows-1252.
    """
    # Among all code pages, the library takes a lone µ for Chinese. Among a few, it still takes
    # UTF-8 that is rich in symbols for one of them, so that is given no rival.
    encodings = ["utf_8"]
    if b"\0" in data or data.decode(errors="ignore").encode() != data:
        encodings = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", locale.getencoding()]
    match = from_bytes(data, cp_isolation=encodings).best()
    if match is None:
        raise InputError("it is not text in an encoding that can be told; save it as UTF-8")
    return io.IncrementalNewlineDecoder(None, True).decode(str(match).lstrip("\ufeff"), True)


def unused_path(path: Path) -> Path:
    """Return `path` if nothing is there, or else the first free one of NAME-2, NAME-3 and so on."""
    names = (path.with_stem(f"{path.stem}-{number}") for number in itertools.count(2))
    return next(name for name in itertools.chain([path], names) if not os.path.lexists(name))


def try_writing(folder: Path) -> None:
    """Make `folder`, and a test file in it that is removed again. Raise OSError if either fails.

    `tempfile` is avoided, as on Windows it takes a refusal for a name clash, and tries 2³¹ more
    names.
    """
    checked_path(folder).mkdir(parents=True, exist_ok=True)
    (probe := _temporary_in(folder)).touch(exist_ok=False)
    discard(probe)


def require_writable(folder: Path) -> None:
    """Make `folder`, and raise a clear OSError if it is not writable or its disk is almost full."""
    try:
        try_writing(folder)
    except OSError as error:
        cause = "a file has that name" if os.path.isfile(folder) else error.strerror
        raise OSError(
            f"cannot write to the folder {folder} ({cause}); choose another folder"
        ) from None
    if (free := shutil.disk_usage(folder).free) < 5_000_000:
        raise OSError(f"the disk that holds {folder} is full ({free / 1e6:.1f} MB free)")


def is_locked(path: Path) -> bool:
    """Return whether the file at `path` cannot be replaced.

    That happens on Windows while a spreadsheet or a player shows it, or if it is read-only.
    """
    try:
        _retry(lambda: os.replace(path, path))  # This needs the rights, but changes nothing.
    except OSError as error:
        return isinstance(error, PermissionError)
    return os.name == "nt" and not os.access(path, os.W_OK)


def require_replaceable(paths: Iterable[Path]) -> None:
    """Raise OSError if a file at one of the `paths` is locked, so that no work is wasted on it."""
    for path in filter(is_locked, paths):
        raise OSError(f"{path} is open in another program, or read-only: close it and try again")


def refuse_to_replace(paths: Iterable[Path], force: bool) -> None:
    """Raise an error if one of the output `paths` is in the way. Call this before any work.

    A folder is always refused. An existing file is refused unless `force` is set and it can be
    replaced.
    """
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to go")
        if path.exists() and not force:
            raise InputError(f"{path} exists already; add --force to replace it")
        require_replaceable([path])


def refuse_to_change_inputs(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Raise InputError if one of the output `paths` is among a command's `inputs`, by any name."""
    present = [each for each in inputs if os.path.exists(each)]
    for path in filter(os.path.exists, paths):
        if any(map(path.samefile, present)):
            raise InputError(
                f"this command reads {path}, so must not change it: give another --out"
            )


def typed_path(text: str) -> Path:
    """Return the path that a user means by the typed or pasted `text`.

    It may be in quotes, be a file: address, begin with ~, or have escaped spaces.
    """
    if os.path.lexists(text):
        return Path(text)
    text = text.strip().removeprefix("\u202a")  # Windows' file properties add this unseen mark.
    if len(text) > 1 and text[0] + text[-1] in ('""', "''", "“”", "‘’"):
        text = text[1:-1]
    elif os.name == "posix":
        text = re.sub(r"\\([ ()&'])", r"\1", text)
    if text.startswith("file://"):
        from urllib.request import url2pathname

        text = url2pathname(text.removeprefix("file://").removeprefix("localhost"))
    return Path(os.path.expanduser(checked_path(text)))


def dated_name(folder: Path, word: str) -> Path:
    """Return a path in `folder` named `word`-DATE-TIME, to which the caller adds an ending.

    A number is appended if a file there has that name with any ending. The folder is made if need
    be, and OSError is raised if it is not writable.
    """
    require_writable(folder)
    stem = f"{word}-{time.strftime('%Y%m%d-%H%M%S')}"
    taken = {entry.lstrip(".").partition(".")[0] for entry in os.listdir(folder)}
    names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
    return folder / next(name for name in names if name not in taken)
