"""Writes the manual's tables from the tables in the code: python docs/tables.py"""

import re
import sys
from collections.abc import Iterable
from pathlib import Path

from flock.core.model import MODELS

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed

from docs.recipes import book
from flock.birds.params import DENSITY, PARAMETERS, Params
from flock.core.model import Model
from flock.core.settings import Setting, settings_of, show
from flock.tracks.readers.options import ReadOptions
from ui.scene import presets
from ui.scene.view import View
from ui.window.commands.actions import ACTIONS, GESTURES


def _escaped(cell: str) -> str:
    return cell.replace("|", r"\|")


def _table(*header: str, rows: Iterable[Iterable[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(_escaped, line))} |\n" for line in lines)


def _settings(specs: dict[str, Setting], defaults: object) -> str:
    def values(spec: Setting) -> str:
        if spec.kind in ("switch", "choice"):
            return (
                ", ".join(spec.choices or ("true", "false"))
                if "order" not in spec.choices
                else "any observable"
            )
        return " to ".join(map(show, spec.limits))

    rows = [
        (
            f"`{name}`" + f" ({s.symbol})" * bool(s.symbol),
            "" if s is DENSITY else s.written(getattr(defaults, name)),
            values(s),
            s.help,
        )
        for name, s in specs.items()
    ]
    return _table("Name", "Default", "Values", "Meaning", rows=rows)


def _observables(model: Model) -> str:
    rows = [(f"`{name}`", observable.help) for name, observable in model.observables.items()]
    return _table("Name", "Meaning", rows=rows)


def _tables() -> dict[str, str]:
    birds, field = MODELS["birds"], MODELS["field"]
    keys = [*GESTURES.items(), *((f"`{a.key}`", a.help) for a in ACTIONS.values() if a.key)]
    scenes = {name: presets.preset(name) for name in presets.NAMES}
    return {
        "parameters": _settings(PARAMETERS, Params()),
        "view": _settings(settings_of(View), View()),
        "observables": _observables(birds),
        "field_parameters": _settings(dict(field.settings), field.defaults),
        "field_observables": _observables(field),
        "track_observables": _observables(MODELS["tracks"]),
        "track_flags": _table(
            "Flag",
            "Meaning",
            rows=[(f"`{s.flag_for(n)}`", s.help) for n, s in settings_of(ReadOptions).items()],
        ),
        "published": _table("Result", "Published", "Ours", "Agree", rows=book.comparison()),
        "keys": _table("Key or gesture", "Action", rows=keys),
        "presets": _table(
            "Name",
            "Notice",
            "Try",
            rows=[(f"`{n}`", s.description, s.suggestion) for n, s in scenes.items()],
        ),
    }


def refreshed(page: str) -> str:
    """The page, with each `<!-- table: NAME -->` or `<!-- recipe: NAME -->` followed by that."""
    tables = _tables()
    page = re.sub(
        r"(<!-- table: (\w+) -->\n)\n?(\|.*\n)*\n?", lambda m: f"{m[1]}\n{tables[m[2]]}\n", page
    )
    page = re.sub(
        r"(?s)(<!-- recipe: (\S+) -->\n)(\n```sh.*?\.\*\n)?",
        lambda m: f"{m[1]}\n{book.block(m[2])}\n",
        page,
    )
    return page.rstrip("\n") + "\n"


def refresh_pages() -> None:
    """Rewrite the manual."""
    for path in Path(__file__).parent.rglob("*.md"):
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    refresh_pages()
