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
_Rows = list[tuple[int, list[str]]]  # Each has its line number and its cells.


def read_obstacle_table(path: Path) -> Obstacles:
    """Return the obstacles in the table at `path`, or raise InputError or OSError.

    Each row is a point. Rows with one name in the column `line` make one obstacle. Among rows with
    no name, an empty row begins a new one. Without a header, the columns are x, y and radius.
    """
    with checked_path(path).open("rb") as file:
        data = file.read(_MAX_BYTES + 1)
    try:
        if len(data) > _MAX_BYTES:
            raise InputError(f"it is too large, as obstacles may have {MAX_SEGMENTS:,} segments")
        return _obstacles_in(_rows_of(decode(data)))
    except (InputError, csv.Error) as error:
        raise InputError(f"cannot open {path}: {error}") from None


def _rows_of(text: str) -> _Rows:
    """Split `text` into rows of cells, each with its line number, and leave out comments."""
    lines = [
        (k, line)
        for k, line in enumerate(text.split("\n"), 1)
        if not re.match(r"\s*(#|sep=)", line)
    ]
    # A title or a note may hold any mark, so the separator is one that most lines have. A semicolon
    # or a tab comes first, as the commas beside one are decimal commas.
    filled = [line for _, line in lines if line.strip()]
    common = (mark for mark in ";\t|," if 2 * sum(mark in line for line in filled) > len(filled))
    separator = next(common, " ")
    rows = []
    for number, line in lines:
        cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True), [])
        cells = [" ".join(cell.split()) for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    return rows


def _columns_and_body(rows: _Rows) -> tuple[list[str], _Rows]:
    """Return the meaning of each column of `rows`, or "" if unknown, and the rows of points."""
    for place, (_, cells) in enumerate(rows):
        names = [_COLUMNS.get(re.split(r"[\s(\[]", cell.lower())[0], "") for cell in cells]
        if {"x", "y"} <= set(names):
            for name in filter(None, names):
                if names.count(name) > 1:
                    raise InputError(f"it has two columns that could be {name}")
            return names, rows[place + 1 :]
        if {"x", "y"} & set(names):
            raise InputError(_LAYOUT)
        if sum(bool(re.fullmatch(r"[-+.,\d]+(e[-+]?\d+)?", cell.lower())) for cell in cells) > 1:
            break  # The points have begun, so there is no header.
    return ["x", "y", "radius"], rows


def _obstacles_in(rows: _Rows) -> Obstacles:
    (columns, body), last_empty_row = _columns_and_body(rows), 0
    found: dict[str | int, tuple[list[tuple[float, float]], set[float]]] = {}
    for number, cells in body:
        if not cells:
            last_empty_row = number
            continue
        try:
            if not 2 <= len(cells) <= len(columns):
                raise InputError(f"it has {len(cells)} of the {len(columns)} columns: {_LAYOUT}")
            row = dict(zip(columns, cells, strict=False))
            if (name := row.get("line", "")).lower() in ("total", "sum"):
                raise InputError(f"'{name}' looks like a spreadsheet's sum: remove or rename it")
            points, radii = found.setdefault(name or last_empty_row, ([], set()))
            points.append((parsing.number("x", row.get("x")), parsing.number("y", row.get("y"))))
            radii |= {parsing.number("radius", row["radius"])} if row.get("radius") else set()
            if len(radii) > 1:
                raise InputError("an obstacle has one radius; put an empty row before a new one")
        except InputError as error:
            raise InputError(f"line {number}: {error}") from None
    if not found:
        raise InputError(f"it has no points: {_LAYOUT}")
    tables = (
        {"points": points, "radius": min(radii, default=DEFAULT_RADIUS)}
        for points, radii in found.values()
    )
    return tuple(map(read_obstacle, tables))
