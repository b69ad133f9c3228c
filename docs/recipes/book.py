"""The recipes, what they last measured, and how the manual shows both."""

import json
import math
import re
import tomllib
from pathlib import Path
from typing import Any

from ui.plots.figure import with_error

HERE = Path(__file__).parent
RECIPES: dict[str, Any] = tomllib.loads((HERE / "recipes.toml").read_text("utf-8"))
MEASURED = HERE / "measured.json"
_UNSTATED_ERROR = 0.025  # of a published value that comes with none


def measured() -> dict[str, Any]:
    """By recipe: its `core_seconds`, its `points`, those `unsettled`, and its `claims`."""
    return dict(json.loads(MEASURED.read_text("utf-8"))) if MEASURED.exists() else {}


def agrees(claim: dict[str, Any], value: float, error: float) -> bool:
    """Within two standard errors of the published value, or clear of the bound by two."""
    if "published" not in claim:
        low, high = claim.get("above", -math.inf), claim.get("below", math.inf)
        return bool(low < value - 2 * error and value + 2 * error < high)
    theirs = claim.get("error", _UNSTATED_ERROR * claim["published"])
    return bool(abs(value - claim["published"]) <= 2 * math.hypot(error, theirs))


def _published(claim: dict[str, Any]) -> str:
    if "published" not in claim:
        return next(f"{side} {claim[side]}" for side in ("above", "below") if side in claim)
    return f"{claim['published']}" + (f" ± {claim['error']}" if "error" in claim else "")


def comparison() -> list[tuple[str, ...]]:
    """A row a claim: what it says, the published value, ours, the verdict, and its recipe."""
    found, pages = measured(), {path: path.read_text("utf-8") for path in HERE.glob("*.md")}
    rows: list[tuple[str, ...]] = []
    for name, recipe in RECIPES.items():
        page = next(path for path, text in pages.items() if f"recipe: {name} " in text)
        heading = re.findall(r"(?m)^## (.*)", pages[page].partition(f"recipe: {name} ")[0])[-1]
        anchor = re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
        for claim in recipe.get("claims", ()):
            ours = found[name]["claims"][claim["words"]]
            numbers = (text.replace("-", "−") for text in (_published(claim), with_error(*ours)))
            words = f"[{claim['words']}](recipes/{page.name}#{anchor})"
            rows.append((words, *numbers, "yes" if agrees(claim, *ours) else "**no**"))
    return rows


def block(name: str) -> str:
    """A recipe's commands, figure and cost, in Markdown."""
    found = measured()[name]
    commands = (f"vicsek-lab {line}".replace("\n", " \\\n") for line in RECIPES[name]["commands"])
    seconds = found["core_seconds"]
    cost = f"{seconds:.0f} core-seconds" if seconds < 100 else f"{seconds / 60:.0f} core-minutes"
    if found["points"]:
        cost += f"; {found['points'] - found['unsettled']} of {found['points']} points settled"
    lines = [
        "```sh",
        *commands,
        "```",
        "",
        f"![The plots](../images/{name}.png)",
        "",
        f"*About {cost}.*",
    ]
    return "\n".join(lines)
