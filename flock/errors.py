"""The errors and warnings that tell a user of a mistake.

Apart from these and OSError, any exception is our fault, and keeps its traceback.
"""

import contextlib
import inspect
import sys
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

_PACKAGE = str(Path(__file__).parent)


class InputError(ValueError):
    """A bad value or file from the user. The message names the cause, and is shown as it is."""

    def within(self, place: str) -> Self:
        """Put the words `place`, such as a file's name, before the message, and return this."""
        self.args = (f"{place}: {self}",)
        return self


class Question(InputError):
    """A file could be read in several ways, and the user must choose.

    Attributes:
        words: What is not plain, without the `advice`, which names flags.
        choices: The values to choose from, by the name of each option that is in question.
        first_rows: The header and first rows of the table, if it is one.
    """

    def __init__(
        self, words: str, advice: str = "", choices: Mapping[str, Sequence[str]] | None = None
    ) -> None:
        super().__init__(f"{words}: {advice}" if advice else words)
        self.words, self.choices = words, choices or {}
        self.first_rows: Sequence[Sequence[str]] = ()


class Halted(InputError):
    """A step could not be taken. The source is as it was after the step before, and may go on."""


class NotRenamed(OSError):
    """A finished file could not be given its name. It is whole, and is at `kept`."""

    kept: Path


class InputWarning(UserWarning):
    """Input that is accepted, but is unlikely to do what the user meant."""


def warn(message: str) -> None:
    """Give an InputWarning with that `message`, pointing at the user's line that called `flock`."""
    level, frame = 1, inspect.currentframe()
    while frame and frame.f_code.co_filename.startswith((_PACKAGE, contextlib.__file__)):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def describe(error: BaseException) -> str:
    """Return a short message for `error`, with the file's name where there is one."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error) or type(error).__name__


def how_to_install(package: str) -> str:
    """Return the command that adds a `package`, such as "gsd", to this installation."""
    # An environment that uv has made has no pip, and is not the one that a pip on the PATH serves.
    is_uv_tool = Path(sys.prefix, "uv-receipt.toml").exists()
    pip = f'uv pip install --python "{sys.prefix}"' if is_uv_tool else "pip install"
    return f'run: {pip} "{package}"'


def followed_by(error: BaseException | str, words: str) -> str:
    """Return the message of `error` with more `words` after a semicolon.

    If the message has several lines, they go on a new one, so as not to run on from quoted code.
    """
    return f"{error}\n{words}" if "\n" in str(error) else f"{error}; {words}".removeprefix("; ")
