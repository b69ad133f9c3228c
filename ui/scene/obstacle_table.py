"""Reads obstacles from a table of points, as `--obstacles FILE.csv` does."""

import csv
import re
from pathlib import Path

from flock.core import parsing
from flock.core.obstacles import DEFAULT_RADIUS, MAX_SEGMENTS, Obstacles, read_obstacle
from flock.errors import InputError
from flock.storage.files import checked_path, decode

_MAX_BYTES = 5_000_000
_COLUMNS = {"x": "x", "y": "y", "radius": "radius", "r": "radius"}
_COLUMNS |= dict.fromkeys(("line", "obstacle", "wall", "id", "name"), "line")
_LAYOUT = "give the columns x and y, and perhaps radius, with an empty row between obstacles"


def read_obstacle_table(path: Path) -> Obstacles:
    """Return the obstacles in the table at `path`, or raise InputError or OSError.

    Each row is a point. A new obstacle begins after an empty row, and wherever the column `line`
    changes. Without a header, the columns are x, y and perhaps radius.
    """
    with checked_path(path).open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    try:
        if len(data) > _MAX_BYTES:
            raise InputError(f"it is too large, as obstacles may have {MAX_SEGMENTS:,} segments")
        return _obstacles_in(_rows_of(decode(data)))
    except (InputError, csv.Error) as error:
        raise InputError(f"cannot open {path}: {error}") from None


def _rows_of(text: str) -> list[tuple[int, list[str]]]:
    """Split `text` into rows of cells, each with its line number, and leave out comments."""
    lines = [
        (k, line)
        for k, line in enumerate(text.split("\n"), 1)
        if not re.match(r"\s*(#|sep=)", line)
    ]
    first = next((line for _, line in lines if line.strip()), "")
    # A semicolon or a tab comes first, as the commas beside one are decimal commas.
    separator = next((mark for mark in ";\t|," if mark in first), " ")
    rows = []
    for number, line in lines:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    return rows


def _columns_in(cells: list[str]) -> list[str] | None:
    """Return the meaning of each column if `cells` are a header, with "" for an unknown one."""
    names = [_COLUMNS.get(re.split(r"[\s(\[]", cell.lower())[0], "") for cell in cells]
    if not any(names):
        return None
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"it has two columns that could be {name}")
    if not {"x", "y"} <= set(names):
        raise InputError(_LAYOUT)
    return names


def _obstacles_in(rows: list[tuple[int, list[str]]]) -> Obstacles:
    """Group `rows`, as `_rows_of` gives them, into obstacles."""
    rows = rows[next((k for k, (_, cells) in enumerate(rows) if cells), len(rows)) :]
    header = _columns_in(rows[0][1]) if rows else None
    columns, line = header or ["x", "y", "radius"], None
    found: list[tuple[list[tuple[float, float]], set[float]]] = []
    for number, cells in rows[bool(header) :]:
        if not cells:
            line = None
            continue
        try:
            if not 2 <= len(cells) <= len(columns):
                raise InputError(f"it has {len(cells)} of the {len(columns)} columns: {_LAYOUT}")
            row = dict(zip(columns, cells, strict=False))
            if line != (line := row.get("line", "")):
                found.append(([], set()))
            points, radii = found[-1]
            points.append((parsing.number("x", row.get("x")), parsing.number("y", row.get("y"))))
            radii |= {parsing.number("radius", row["radius"])} if row.get("radius") else set()
            if len(radii) > 1:
                raise InputError("an obstacle has one radius; put an empty row before a new one")
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    if not found:
        raise InputError(f"it has no points: {_LAYOUT}")
    tables = (
        {"points": points, "radius": min(radii, default=DEFAULT_RADIUS)} for points, radii in found
    )
    return tuple(map(read_obstacle, tables))
