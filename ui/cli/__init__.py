"""The `vicsek-lab` command, which runs a subcommand and reports a user's mistake in one line.

Each subcommand is a module of this package with the functions `add_arguments(parser)` and
`run(args)`, and with the tables `COMMON_FLAGS` and `EXAMPLES` for its `--help`. The module
`window` is used when no subcommand is named.
"""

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

from flock import __version__
from flock.core import parsing
from flock.core.interrupts import Terminated, termination_as_interrupt
from flock.dlls import DLL_ADVICE, is_dll_failure
from flock.errors import InputError, InputWarning, describe

from .short_help import short_help

COMMANDS = {
    "render": "make a movie or a picture, with no display",
    "run": "run one flock, and save its series, plots and state",
    "sweep": "vary parameters, and plot curves or a phase map",
    "fit": "fit exponents to a finished sweep",
    "presets": "list the presets",
    "shortcut": "add an icon to the Start menu or the applications",
    "compile": "compile now, and not at the first launch",
    "validate": "check the engine against known results",
    "bench": "time the step and the window on this machine",
}


def _is_switch_value(word: str) -> bool:
    """Return whether the word after an on/off flag is its value, and not a flag or a path."""
    is_scene = os.path.exists(word) and word.lower() not in parsing.YES_NO
    return not (is_scene or re.search(r"^-|[./\\]", word))


class Parser(argparse.ArgumentParser):
    """An argument parser that suggests the nearest flag, and lets a value begin with a dash."""

    def error(self, message: str) -> NoReturn:
        """Raise `message` as an InputError, where argparse would print the usage and exit."""
        raise InputError(f"{message} (see {self.prog} --help)")

    def read(self, words: Sequence[str]) -> argparse.Namespace:
        """Parse `words`, the command line after the subcommand, and return the arguments.

        Each flag is first joined to its value as `--name=value`, so that argparse cannot mistake a
        value such as `-1,2` for a flag. An unknown flag or a missing value raises InputError.
        """
        flags, joined, rest = self._option_string_actions, [], list(words)
        long_flags = [flag for flag in flags if flag.startswith("--")]

        def unknown(name: str) -> InputError:
            advice = parsing.advice(name, long_flags, f"{self.prog} --help")
            return InputError(f"unknown flag {parsing.quoted(name)}: {advice}")

        while rest and rest[0] != "--":
            word = rest.pop(0)
            name, equals, value = word.partition("=")
            if name.startswith("--"):
                if not parsing.spellings(name, long_flags):
                    raise unknown(name)
                name = parsing.choice("flag", name, long_flags)
                takes_value = flags[name].nargs is None and not equals
                if takes_value and rest and not rest[0].startswith("--"):
                    equals, value = "=", rest.pop(0)
                elif flags[name].nargs == "?" and not equals:
                    # This flag is a switch, so the next word may be a scene and not its value.
                    equals, value = "=", rest.pop(0) if rest and _is_switch_value(rest[0]) else "on"
                word = name + equals + value
            elif word.startswith("-") and os.path.exists(word):
                word = os.path.join(os.curdir, word)
            elif re.fullmatch(r"-[^\W\d][\w-]*", name) and name not in flags:
                raise unknown(name)
            joined.append(word)
        # Flags go first, or argparse would take one as the end of a list of scenes.
        return self.parse_args(sorted(joined, key=lambda word: not word.startswith("-")) + rest)


def _dispatch(words: list[str]) -> int:
    first = words[0] if words else "-"
    if (re.fullmatch(r"\w+", first) and not os.path.exists(first)) or first in COMMANDS:
        name, words = parsing.choice("command", first, COMMANDS), words[1:]
        prog, summary, others = f"vicsek-lab {name}", f"{COMMANDS[name].capitalize()}.", {}
    else:
        name, prog, summary, others = "window", "vicsek-lab", "Open the window.", COMMANDS
    listed = "".join(f"\n  {command:<9} {purpose}" for command, purpose in others.items())
    description = summary + (listed and f" Other commands, each with its own --help:\n{listed}")
    formatter = argparse.RawDescriptionHelpFormatter if others else argparse.HelpFormatter
    parser = Parser(prog, description=description, formatter_class=formatter, add_help=False)
    command = importlib.import_module(f".{name}", __package__)

    class ShowShortHelp(argparse.Action):
        def __call__(self, *_: object) -> NoReturn:
            print(short_help(parser, summary, others, command.COMMON_FLAGS, command.EXAMPLES))
            parser.exit()

    parser.add_argument(
        "-h", "--help", action=ShowShortHelp, nargs=0, help="list the common options"
    )
    parser.add_argument("--help-all", action="help", help="list every option")
    parser.add_argument("--version", action="version", version=f"Vicsek Lab {__version__}")
    command.add_arguments(parser)
    return command.run(parser.read(words)) or 0


@contextmanager
def _one_line_warnings() -> Iterator[None]:
    """Within the block, print each distinct InputWarning once, without a file or line number."""
    show_usually, shown = warnings.showwarning, set()

    def show(message: Warning | str, category: type[Warning], *args: Any, **kwargs: Any) -> None:
        if not issubclass(category, InputWarning):
            show_usually(message, category, *args, **kwargs)
        elif str(message) not in shown:
            shown.add(str(message))
            print(f"vicsek-lab: warning: {message}", file=sys.stderr)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = show
        yield


def main(words: Sequence[str] | None = None) -> int:
    """Run a command line, and print any mistake of the user's as one line on standard error.

    Args:
        words: The arguments after the program's name. None means those in `sys.argv`.

    Returns:
        The exit status. It is 0 for success, 1 for a failure such as a missed validation or a
        closed pipe, 2 for a mistake, 130 for Ctrl-C, and 128 plus the number of any other signal
        that stopped the command.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # A Windows code page may lack σ.
            stream.reconfigure(errors="backslashreplace")
    try:
        with _one_line_warnings(), termination_as_interrupt():
            return _dispatch(list(sys.argv[1:] if words is None else words))
    except KeyboardInterrupt as stop:
        print(f"vicsek-lab: stopped{f'; {stop}' if stop.args else ''}", file=sys.stderr)
        return 128 + stop.signal_number if isinstance(stop, Terminated) else 130
    except BrokenPipeError:  # The reader has closed the pipe, as `| head` does.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except ModuleNotFoundError as error:
        message = f"{error.name} is not installed; install Vicsek Lab again (see docs/install.md)"
    except ImportError as error:
        if not is_dll_failure(error):
            raise
        message = DLL_ADVICE
    except MemoryError:
        message = "there is not enough memory; use fewer birds or a smaller size"
    except (InputError, OSError) as error:
        message = describe(error)
    print(f"vicsek-lab: {message}", file=sys.stderr)
    return 2
