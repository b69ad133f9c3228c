"""Runs the recipes, and remakes their figures and tables: python docs/recipes/remake.py DIR [NAME]

Sweeps stay in DIR, so a second call resumes them. All of them take about three hours on one core.
"""

import argparse
import csv
import json
import math
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
sys.path.insert(0, str(ROOT))  # this checkout, whatever is installed

from docs import tables  # noqa: E402
from docs.recipes import book  # noqa: E402

IMAGES = ROOT / "docs" / "images"
_PLOT_HEIGHT, _COLOURS = 400, 48  # so that the pictures stay small


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def _matches(cell: str, wanted: str | float) -> bool:
    return cell == wanted if isinstance(wanted, str) else math.isclose(float(cell), wanted)


def value_of(claim: dict[str, Any], folder: Path) -> tuple[float, float]:
    """Our value for a claim, and its standard error."""
    column, where = claim.get("column", "exponent"), claim.get("where", {})
    (row,) = (
        row
        for row in _rows(folder / claim["file"])
        if all(_matches(row[name], wanted) for name, wanted in where.items())
    )
    value, error = float(row[column]), float(row[f"{column}_error"])
    if "over" not in claim:
        return value, error
    other = {key: item for key, item in claim.items() if key != "over"} | claim["over"]
    below, below_error = value_of(other, folder)
    return value / below, math.hypot(error, value * below_error / below) / abs(below)


def _core_seconds() -> float:
    """Of all commands that have ended. Windows does not count them."""
    return os.times().children_user + os.times().children_system


def _run(recipe: dict[str, Any], folder: Path) -> dict[str, Any]:
    commands = [shlex.split(line) for line in recipe["commands"]]
    outputs = [folder / words[-1] for words in commands if words[-2] == "--out"]
    afresh, began = not any(map(Path.exists, outputs)), _core_seconds()
    for words in commands:
        subprocess.run([sys.executable, ROOT / "main.py", *words], cwd=folder, check=True)
    sweeps = (out for out in outputs if (out / "sweep.json").exists())
    points = [row for out in sweeps for row in _rows(out / "summary.csv")]
    return {
        "points": len(points),
        "unsettled": sum(row["settled"] != "True" for row in points),
        "claims": {claim["words"]: value_of(claim, folder) for claim in recipe.get("claims", ())},
    } | ({"core_seconds": round(_core_seconds() - began)} if afresh else {})


def _join_plots(recipe: dict[str, Any], folder: Path, figure: Path) -> None:
    plots = [Image.open(folder / name).convert("RGB") for name in recipe["plots"]]
    plots = [p.resize((p.width * _PLOT_HEIGHT // p.height, _PLOT_HEIGHT)) for p in plots]
    columns, pitch = recipe.get("columns", len(plots)), max(plot.width for plot in plots)
    sheet = Image.new("RGB", (columns * pitch, -(-len(plots) // columns) * _PLOT_HEIGHT), "white")
    for index, plot in enumerate(plots):
        sheet.paste(plot, (index % columns * pitch, index // columns * _PLOT_HEIGHT))
    sheet.quantize(_COLOURS, Image.Quantize.FASTOCTREE).save(figure, optimize=True)


def main() -> None:
    """Remake those named, or all."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="DIR")
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(book.RECIPES))
    args = parser.parse_args()
    if unknown := set(args.names) - book.RECIPES.keys():
        parser.error(f"there is no recipe {min(unknown)!r}")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name in args.names or book.RECIPES:
        found, recipe = book.measured(), book.RECIPES[name]
        found[name] = found.get(name, {}) | _run(recipe, args.folder)
        _join_plots(recipe, args.folder, IMAGES / f"{name}.png")
        book.MEASURED.write_text(json.dumps(found, indent=1, ensure_ascii=False) + "\n", "utf-8")
    tables.refresh_pages()


if __name__ == "__main__":
    main()
