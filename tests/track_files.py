"""A small school of made-up fish, and files of it in the layouts that trackers write."""

import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pandas as pd


def school(frames=40, animals=5, d=2, seed=0, gaps=True):
    random = np.random.default_rng(seed)
    steps = random.normal(0.4, 0.5, (frames, animals, d))
    positions = (random.uniform(0, 90, (animals, d)) + steps.cumsum(axis=0)).round(3)
    if gaps:
        positions[3:6, 1] = positions[9, 2] = np.nan
    return positions


def orders(positions):
    """The order in each frame but the last, worked out the plain way."""
    found = []
    for moves in np.diff(positions, axis=0):
        units = [move / size for move in moves if (size := np.linalg.norm(move)) > 0]
        found.append(np.linalg.norm(np.mean(units, axis=0)) if len(units) > 1 else np.nan)
    return np.array(found)


def long_rows(positions):
    """(animal, frame, coordinates) for each animal that was seen in each frame."""
    seen = np.argwhere(np.isfinite(positions[..., 0])).tolist()
    return [(animal, frame, positions[frame, animal].tolist()) for frame, animal in seen]


def table(header, lines, name="a.csv", encoding="utf-8", end="\n"):
    Path(name).write_bytes(end.join([header, *lines, ""]).encode(encoding))
    return name


def long_table(positions, name="a.csv"):
    lines = (f"{a},{f / 25},{','.join(map(str, p))}" for a, f, p in long_rows(positions))
    return table("id,time,x,y" + ",z" * (positions.shape[2] == 3), lines, name)


def played(tracks):
    """The positions in every frame, by way of the public interface."""
    return np.array([(tracks.go_to(frame), tracks.positions)[1] for frame in range(tracks.frames)])


def swimmers(frames=120, animals=6, d=2, seed=0):
    """Animals that each go exactly 1 a frame, in much the same direction, far from the origin."""
    random = np.random.default_rng(seed)
    steps = np.eye(d)[0] + random.normal(0, 0.3, (frames, animals, d))
    steps /= np.linalg.norm(steps, axis=2, keepdims=True)
    return 200 + 40 * np.arange(animals)[:, None] + steps.cumsum(axis=0)


def frame_of(positions, **columns):
    """A long pandas table of `positions`, with more `columns` that are worked out from it."""
    found = pd.DataFrame(
        [(a, f, *p) for a, f, p in long_rows(positions)],
        columns=["id", "frame", *"xyz"[: positions.shape[2]]],
    )
    return found.assign(**columns)


def saved(frame, name="a.csv", **options):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    frame.to_csv(name, index=False, **options)
    return name


def speeds(tracks):
    return tracks.to_dataframe()["speed"].dropna().to_numpy()


def workbook(sheets, name="a.xlsx"):
    """The least that Excel opens, with `sheets` of rows by name. A datetime gets a date's style."""
    root = "http://schemas.openxmlformats.org"

    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        if isinstance(value, datetime):
            return f'<c s="1"><v>{(value - datetime(1899, 12, 30)) / timedelta(1)}</v></c>'
        return f"<c><v>{value}</v></c>"

    def links(kind, targets):
        each = (
            f'<Relationship Id="r{k}" Type="{root}/officeDocument/2006/relationships/{kind}" '
            f'Target="{target}"/>'
            for k, target in enumerate(targets)
        )
        return f"<Relationships>{''.join(each)}</Relationships>"

    listed = "".join(f'<sheet name="{sheet}" r:id="r{k}"/>' for k, sheet in enumerate(sheets))
    with zipfile.ZipFile(name, "w") as book:
        book.writestr("_rels/.rels", links("officeDocument", ["xl/workbook.xml"]))
        book.writestr("xl/workbook.xml", f"<workbook><sheets>{listed}</sheets></workbook>")
        targets = [f"worksheets/{k}.xml" for k in range(len(sheets))]
        book.writestr("xl/_rels/workbook.xml.rels", links("worksheet", targets))
        styles = '<cellXfs><xf numFmtId="0"/><xf numFmtId="22"/></cellXfs>'
        book.writestr("xl/styles.xml", f"<styleSheet>{styles}</styleSheet>")
        for target, rows in zip(targets, sheets.values(), strict=True):
            data = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
            book.writestr(f"xl/{target}", f"<worksheet><sheetData>{data}</sheetData></worksheet>")
    return name
