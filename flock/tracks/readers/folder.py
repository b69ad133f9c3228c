"""Finds the tracks in a folder, and joins files or sheets that each hold one animal."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from flock.core import parsing
from flock.errors import InputError, Question
from flock.tracks.data import check_size
from flock.tracks.readers.formats import ENDINGS
from flock.tracks.readers.options import ALL, ReadOptions
from flock.tracks.readers.rows import Labels, NoTracks, Progress, Rows, counted
from flock.tracks.readers.trackers import TRACKERS

_BY_ROW = ("positions", "frames", "times", "likelihoods", "rejected")


def _files_in(folder: Path) -> list[Path]:
    # Excel keeps a ~$NAME.xlsx beside a workbook that is open.
    visible = (path for path in folder.iterdir() if not path.name.startswith((".", "~$")))
    found = [path for path in visible if path.suffix.lower() in ENDINGS and path.is_file()]
    return parsing.naturally_sorted(found, lambda path: path.name)


def known_files(folder: Path) -> list[Path]:
    """Return the files in which some known tracker keeps its tracks within `folder`, if any."""
    found = (sorted(folder.glob(pattern)) for tracker in TRACKERS for pattern in tracker.inside)
    return next(filter(None, found), [])


def files_by_kind(folder: Path) -> list[list[Path]]:
    """Return the files in `folder` that may hold tracks, in a list for each ending, best first."""
    kinds: dict[str, list[Path]] = {}
    for path in _files_in(folder):
        kinds.setdefault(path.suffix.lower(), []).append(path)
    endings = sorted(kinds, key=lambda ending: (-len(kinds[ending]), ENDINGS.index(ending)))
    found = [kinds[ending] for ending in endings]
    best = [known] if (known := known_files(folder)) else []
    inner = [folder / tracker.subfolder for tracker in TRACKERS if tracker.subfolder]
    return best + found + [kind for path in inner if path.is_dir() for kind in files_by_kind(path)]


def _stem(name: str) -> str:
    return Path(name.removesuffix(".gz")).stem if name.lower().endswith(ENDINGS) else name


def _of_one_video(parts: dict[str, Rows], options: ReadOptions) -> dict[str, Rows]:
    """Return those of the `parts`, by name, that were filmed together, or ask which are meant."""
    if len(parts) == 1 or options.trial == ALL:
        return parts
    pattern = next(iter(parts.values())).tracker.video
    if any(len(rows.names) > 1 for rows in parts.values()):
        name = options.chosen("trial", list(parts), "sets of tracks")
        return {name: parts[name]}
    if pattern is None:
        videos = {name: name for name in parts}
    else:
        # In day1_fish2 and day2_fish2, one animal comes twice.
        pattern = pattern or _pattern_of_repeats([_stem(name) for name in parts])
        found = {name: re.match(pattern, _stem(name)) for name in parts}
        videos = {name: match[1] if match else "" for name, match in found.items()}
    choices = list(dict.fromkeys(videos.values()))
    if len(choices) == 1:
        return parts
    video = options.chosen("trial", [*choices, ALL], "videos")
    return {name: rows for name, rows in parts.items() if video in (videos[name], ALL)}


def _pattern_of_repeats(stems: Sequence[str]) -> str:
    pattern = r"(.+)[-_ ]([A-Za-z]+[-_ ]?\d+)$"
    endings = [match[2] for stem in stems if (match := re.match(pattern, stem))]
    return pattern if len(endings) == len(stems) > len(set(endings)) > 1 else "()"


def _kind(rows: Rows) -> object:
    given = [type(getattr(rows, name)) for name in _BY_ROW]
    return given, rows.unit, rows.time_unit, rows.fps, rows.positions.shape[1:]


def _concatenated(columns: list) -> np.ndarray | Labels:
    if not isinstance(columns[0], Labels):
        return np.concatenate(columns)
    numbers: dict[str, int] = {}
    codes = [
        np.array([numbers.setdefault(text, len(numbers)) for text in texts], int)[own]
        for own, texts in columns
    ]
    return Labels(np.concatenate(codes), list(numbers))


def _joined(parts: dict[str, Rows]) -> Rows:
    """Return the `parts`, by the names of their files, as one set of rows."""
    (first_name, first), every = next(iter(parts.items())), list(parts.values())
    if len(parts) == 1:
        return first
    for name, rows in parts.items():
        if len(rows.names) > 1 or rows.boxes is not None:
            raise InputError(f"{name}: it holds several animals, so open it alone")
        if _kind(rows) != _kind(first):
            raise InputError(f"{name}: its columns, units or rate differ from {first_name}'s")
    columns = {
        name: _concatenated([getattr(rows, name) for rows in every])
        for name in _BY_ROW
        if getattr(first, name) is not None
    }
    animals = np.concatenate([np.where(rows.animals < 0, -1, k) for k, rows in enumerate(every)])
    stated = [name for rows in every for name in rows.names]
    is_by_arena = len(set(stated)) == len(every) and all(n.startswith("Arena") for n in stated)
    names = stated if is_by_arena else [_stem(name) for name in parts]
    return replace(first, names=names, animals=animals, **columns)  # type: ignore[arg-type]


def read_together(
    readers: Mapping[str, Callable[[], Rows]], options: ReadOptions, progress: Progress
) -> Rows:
    """Return the tracks that the `readers` give, which are by the names of their files or sheets.

    One that holds something else is passed over. A damaged one is not, as an animal would be lost.
    """
    if len(readers) == 1:
        return next(iter(readers.values()))()
    if named := parsing.spellings(options.trial, readers):
        readers = {named[0]: readers[named[0]]}
    parts: dict[str, Rows] = {}
    failures: dict[str, InputError] = {}
    total = 0
    for index, (name, read) in enumerate(readers.items()):
        try:
            parts[name] = rows = read()
            total += len(rows.animals) if len(rows.names) == 1 else 0
            check_size(total)
        except (NoTracks, Question) as error:
            failures[name] = error.within(name)
        except InputError as error:
            raise error.within(name) from None
        progress((index + 1) / len(readers))

    headers = {tuple(rows.first_rows[0]) for rows in parts.values() if rows.first_rows}
    questions = [error for error in failures.values() if isinstance(error, Question)]
    for question in questions:
        if question.first_rows and tuple(question.first_rows[0]) in headers:
            raise question
    if not parts:
        raise next(iter(questions or failures.values()))
    rows = _joined(_of_one_video(parts, options))
    if failures:
        rows.notes += [
            f"{counted(len(failures), 'other')} passed over ({parsing.listed(failures, 3)})"
        ]
    return rows
