"""The `vicsek-lab` command: picks a subcommand, and turns a user's mistake into one line."""

import argparse
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from flock.core.interrupts import Terminated, ending_like_ctrl_c
from flock.errors import MISSING_RUNTIME, InputError, InputWarning, describe, lacks_runtime

COMMANDS = {
    "render": "make a movie or a picture, with no display",
    "run": "run one flock, and save its series, plots and final state",
    "sweep": "vary parameters, and plot curves or a phase map with error bars",
    "fit": "fit exponents to a finished sweep",
    "presets": "list the presets",
    "validate": "check the engine against known results",
    "bench": "time the step and the window on this machine",
}


def _is_value(word: str) -> bool:
    """Whether a word after a switch is meant for it, and not a flag or a scene."""
    from flock.core import parsing

    is_scene = os.path.exists(word) and word.lower() not in parsing.YES_NO
    return not (is_scene or re.search(r"^-|[./\\]", word))


class Parser(argparse.ArgumentParser):
    """Raises InputError, suggests the nearest flag, and lets a value begin with a dash."""

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        """Parse the words after the subcommand."""
        from flock.core import parsing

        flags, joined, rest = self._option_string_actions, [], list(words)
        long_flags = [flag for flag in flags if flag.startswith("--")]
        while rest and rest[0] != "--":
            word = rest.pop(0)
            name, equals, value = word.partition("=")
            if name.startswith("--"):
                name = parsing.choice("flag", name, long_flags)
                takes_value = flags[name].nargs is None and not equals
                if takes_value and rest and not rest[0].startswith("--"):
                    equals, value = "=", rest.pop(0)
                elif flags[name].nargs == "?" and not equals:  # a switch, perhaps before a file
                    equals, value = "=", rest.pop(0) if rest and _is_value(rest[0]) else "on"
                word = name + equals + value
            elif word.startswith("-") and os.path.exists(word):
                word = os.path.join(os.curdir, word)
            elif re.fullmatch(r"-[^\W\d][\w-]*", name) and name not in flags:
                raise InputError(f"unknown flag {name!r}: {parsing.advice(name, long_flags)}")
            joined.append(word)
        # Flags go first, or argparse would take one as the end of a list of scenes.
        return self.parse_args(sorted(joined, key=lambda word: not word.startswith("-")) + rest)


def _dispatch(words: list[str]) -> int:
    from flock import __version__
    from flock.core import parsing

    first = words[0] if words else "-"
    if (re.fullmatch(r"\w+", first) and not os.path.exists(first)) or first in COMMANDS:
        name, words = parsing.choice("command", first, COMMANDS), words[1:]
        parser = Parser(f"vicsek-lab {name}", description=COMMANDS[name].capitalize() + ".")
    else:
        name = "window"
        parser = Parser(
            "vicsek-lab",
            description="Open the window. Other commands, each with its own --help:\n\n"
            + "\n".join(f"  {command:<9} {purpose}" for command, purpose in COMMANDS.items()),
            formatter_class=argparse.RawDescriptionHelpFormatter,
        )
    parser.add_argument("--version", action="version", version=f"Vicsek Lab {__version__}")
    command = importlib.import_module(f".{name}", __package__)
    command.add_arguments(parser)
    return command.run(parser.read(words)) or 0


@contextmanager
def _plain_warnings() -> Iterator[None]:
    """A warning about the user's input is one line, said once, with no place in our code."""
    usual, said = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not issubclass(category, InputWarning):
            usual(message, category, *place, **more)
        elif str(message) not in said:
            said.add(str(message))
            print(f"vicsek-lab: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, and return the exit status: 2 for a mistake, 130 for Ctrl-C."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # a Windows code page may lack σ
            stream.reconfigure(errors="backslashreplace")
    try:
        with _plain_warnings(), ending_like_ctrl_c():
            return _dispatch(list(sys.argv[1:] if words is None else words))
    except KeyboardInterrupt as stop:
        print(f"vicsek-lab: stopped{f'; {stop}' if stop.args else ''}", file=sys.stderr)
        return 128 + stop.signal_number if isinstance(stop, Terminated) else 130
    except BrokenPipeError:  # as from `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ModuleNotFoundError as error:
        message = f"{error.name} is not installed; in the project's folder, run: pip install ."
    except ImportError as error:
        if not lacks_runtime(error):
            raise
        message = MISSING_RUNTIME
    except MemoryError:
        message = "there is not enough memory; use fewer birds or a smaller size"
    except (InputError, OSError) as error:
        message = describe(error)
    print(f"vicsek-lab: {message}", file=sys.stderr)
    return 2
