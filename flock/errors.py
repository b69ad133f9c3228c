"""How a user is told of a mistake. Any other exception is our fault, and keeps its traceback."""

import inspect
import warnings
from pathlib import Path

_PACKAGE = str(Path(__file__).parent)
MISSING_RUNTIME = (
    "a DLL is missing, most likely Microsoft's Visual C++ runtime (MSVCP140.dll). Install it with "
    "`winget install Microsoft.VCRedist.2015+.x64` (.arm64 on ARM), or search microsoft.com for "
    "Visual C++ Redistributable"
)


class InputError(ValueError):
    """A bad value or file from the user. The message names the cause, and is shown as it is."""


class Halted(InputError):
    """A step could not be taken. The source is as it was after the step before, and may go on."""


class NotRenamed(OSError):
    """A finished file could not be given its name. It is whole, and is at `kept`."""

    kept: Path


class InputWarning(UserWarning):
    """Input that is accepted, but is unlikely to do what the user meant."""


def warn(message: str) -> None:
    """Give an InputWarning that points at the user's own line."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith(_PACKAGE):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def describe(error: BaseException) -> str:
    """One line on what went wrong, with the file's name where there is one."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__


def lacks_runtime(error: BaseException) -> bool:
    """Whether an import failed as it does on a Windows without the Visual C++ runtime."""
    signs = ("dll load failed", "llvmlite.dll", "visual c++ runtime")
    return any(sign in str(error).lower() for sign in signs)


def followed_by(error: BaseException | str, words: str) -> str:
    """An error's message with more to say, which must not run on from a line of quoted code."""
    return f"{error}\n{words}" if "\n" in str(error) else f"{error}; {words}".removeprefix("; ")
