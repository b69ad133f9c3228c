"""The text of `--help`, which fits on a screen. `--help-all` is argparse's own, with every flag."""

import argparse
import shutil
import textwrap
from collections.abc import Iterable, Mapping

_NAME_WIDTH = 24  # columns


def _section(heading: str, rows: Iterable[tuple[str, str]]) -> str:
    width, indent = min(shutil.get_terminal_size().columns, 100), " " * (_NAME_WIDTH + 2)
    lines = [
        textwrap.fill(
            meaning,
            max(width - 1, 60),
            initial_indent=f"  {name:<{_NAME_WIDTH - 1}} ",
            subsequent_indent=indent,
            break_on_hyphens=False,
        )
        for name, meaning in rows
    ]
    return "\n".join([heading, *lines]) if lines else ""


def short_help(
    parser: argparse.ArgumentParser,
    summary: str,
    commands: Mapping[str, str],
    flags: Mapping[str, str],
    examples: Mapping[str, str],
) -> str:
    """Return the short help of one command.

    Args:
        parser: The command's parser, with all of its arguments.
        summary: A sentence on what the command does.
        commands: The subcommands to list, each with its purpose.
        flags: The flags to list, each with a few words. For "", the flag's own help is used.
        examples: For each example, the words after the command, and what they do.
    """
    actions = {(a.option_strings or [""])[-1] or a.dest: a for a in parser._actions}  # noqa: SLF001
    chosen = {name: "" for name, action in actions.items() if not action.option_strings} | {**flags}
    rows = []
    for name, words in chosen.items():
        action = actions[name]
        value = "" if action.nargs in (0, "?") and action.option_strings else action.metavar or name
        shown = f"{name} {value}" if action.option_strings else str(value)
        rows.append((shown, words or str(action.help).replace("%%", "%")))
    samples = [f"  # {what}\n  {parser.prog} {words}".rstrip() for words, what in examples.items()]
    parts = [
        parser.format_usage().rstrip(),
        summary,
        _section("commands, each with its own --help:", commands.items()),
        _section("common options:", [*rows, ("--help-all", "list every option")]),
        "\n".join(["examples:", *samples]),
    ]
    return "\n\n".join(filter(None, parts))
