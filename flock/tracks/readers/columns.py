"""Tells from the names of a table's columns what each holds."""

import re
import unicodedata
from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple

from flock.core import parsing
from flock.errors import Question

SECONDS_IN = {"s": 1.0, "sec": 1.0, "secs": 1.0, "seconds": 1.0, "ms": 1e-3, "msec": 1e-3}
SECONDS_IN |= {"milliseconds": 1e-3, "us": 1e-6, "μs": 1e-6, "ns": 1e-9, "min": 60.0}
SECONDS_IN |= {"minutes": 60.0, "h": 3600.0, "hours": 3600.0, "days": 86400.0}
SECONDS_IN |= {"second": 1.0, "mins": 60.0, "minute": 60.0, "hr": 3600.0, "hrs": 3600.0}
SECONDS_IN |= {"d": 86400.0, "day": 86400.0, "hour": 3600.0, "millis": 1e-3, "microseconds": 1e-6}
_LENGTHS = {"m", "cm", "mm", "km", "um", "μm", "px", "pixel", "pixels", "bl", "deg", "degrees"}
_LENGTHS |= {"micron", "microns", "nm", "inch"}
_POSITION = {"pos", "position", "coord", "coordinate", "coords", "location", "loc", "gps"}
_NOT_POSITION = {"vel", "velocity", "speed", "acc", "accel", "acceleration", "delta", "force"}
_NOT_POSITION |= {"dir", "direction", "heading", "err", "error", "sd", "std", "var", "size"}
_DERIVATIVES = {"v", "a", "d"}
_BODY_PARTS = {"head", "nose", "snout", "tail", "body", "center", "centre", "centroid", "min"}
_AXES = {"x": "x", "y": "y", "z": "z", "easting": "x", "northing": "y"}
_GPS = {"lon": "x", "long": "x", "lng": "x", "longitude": "x", "lat": "y", "latitude": "y"}
_FRAME = {"frame", "frames", "fr", "step", "timestep", "slice", "framenumber", "frameid", "frameno"}
_TIME = {"time", "t", "timestamp", "datetime", "seconds", "sec", "secs", "times"}
_IDENTITY = {"id", "ids", "identity", "identifier", "individual", "ind", "animal", "object"}
_IDENTITY |= {"trackid", "particle", "name", "tag", "subject", "agent", "label", "trajectory"}
_IDENTITY |= {"fish", "bird", "ped", "pedestrian", "person", "cell", "ant", "collar", "track"}
_IDENTITY |= {"mouse", "rat", "bee", "fly", "worm", "larva", "sheep", "goat", "cow", "participant"}
_IDENTITY |= {"device", "logger", "serial", "boid"}


class Name(NamedTuple):
    """A column's name as it was `written`, as lower-case `words`, and the `unit` that it states."""

    written: str
    words: tuple[str, ...]
    unit: str

    @property
    def key(self) -> str:
        """Its words run together, as `Tracker` spells a column."""
        return "".join(self.words)


def parsed(written: str) -> Name:
    """Return the name `written`, split into words at marks, capitals and digits."""
    text, unit = unicodedata.normalize("NFKC", written).strip(), ""
    if found := re.fullmatch(r"(.+?)\s*(?:[(\[](.*)[)\]]|/\s*(\S+))", text):
        text, unit = found[1], (found[2] or found[3] or "").strip().lower()
    words = [w.lower() for w in re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", text)]
    words = [
        w for word in words for w in re.sub(r"^(pos)?([xyz])(pos|coord)?$", r"\1 \2", word).split()
    ]
    units = _LENGTHS if _AXES.keys() & words else _LENGTHS | SECONDS_IN.keys()  # See x_min.
    if not unit and len(words) > 1 and words[-1] in units:
        unit = words.pop()
    return Name(written, tuple(words), "px" if unit.startswith("pix") else unit)


def with_units(names: Sequence[Name], cells: Sequence[str]) -> list[Name]:
    """Return `names` with any units that the `cells` in the row below them give."""
    units = [cell.strip("()[] ").lower() for cell in cells] + [""] * len(names)
    return [
        parsed(f"{name.written} ({unit})")._replace(written=name.written)
        if not name.unit and unit in _LENGTHS | SECONDS_IN.keys() | _FRAME
        else name
        for name, unit in zip(names, units, strict=False)
    ]


class Position(NamedTuple):
    """The `columns` of x, y and perhaps z that go together, and the `label` that they share."""

    label: str
    columns: tuple[int, ...]
    is_gps: bool = False


def _sets_among(names: Sequence[Name], axes: Mapping[str, str]) -> list[Position]:
    """Return each set of coordinates among the `names` that has the words `axes` for x, y and z."""
    coordinates = {}
    for column, name in enumerate(names):
        own = [word for word in name.words if word in axes]
        rest = [word for word in name.words if word not in axes and word not in _POSITION]
        if len(own) == 1 and "/" not in name.unit and not _NOT_POSITION & set(rest):
            coordinates[column] = " ".join(rest), axes[own[0]]
    labels = {label for label, _ in coordinates.values()}
    groups: dict[tuple[str, int], dict[str, int]] = {}
    for column, (label, axis) in coordinates.items():
        # A bird may well be called A, but a_x beside a plain x is an acceleration.
        stem = " ".join(word for word in label.split() if word not in _DERIVATIVES)
        if stem == label or stem not in labels:
            repeat = next(k for k in count() if axis not in groups.get((label, k), {}))
            groups.setdefault((label, repeat), {})[axis] = column
    return [
        Position(label, tuple(group[axis] for axis in "xyz" if axis in group), axes is _GPS)
        for (label, _), group in groups.items()
        if "x" in group and "y" in group
    ]


def positions_among(names: Sequence[Name]) -> list[Position]:
    """Return each set of coordinates among the `names`.

    Longitudes give way to a plain or numbered x, but not to one such as a sensor's mag_x.
    """
    found = _sets_among(names, _AXES)
    is_plain = any(not each.label or each.label.isdecimal() for each in found)
    return found if is_plain else _sets_among(names, _GPS) or found


def are_of_one_animal(found: Sequence[Position]) -> bool:
    """Return whether the labels of the sets `found` show them to be points on one animal."""
    has_plain = sum(not each.label for each in found) == 1
    is_numbered = all(each.label.isdecimal() for each in found if each.label)
    names_a_part = any(_BODY_PARTS & set(each.label.split()) for each in found)
    return (has_plain or names_a_part) and not is_numbered


def without_partner(names: Sequence[Name], found: Sequence[Position]) -> list[Name]:
    """Return those `names` of coordinates that are in none of the sets `found`, as a lone x4 is."""
    used = {column for each in found for column in each.columns}
    others = (name for column, name in enumerate(names) if column not in used)
    other_words = _NOT_POSITION | _DERIVATIVES
    return [n for n in others if {"x", "y"} & set(n.words) and not other_words & set(n.words)]


def is_longitude(name: Name) -> bool:
    return any(_GPS.get(word) == "x" for word in name.words)


def may_be_identity(name: Name) -> bool:
    """Return whether that `name` is a usual one for the column of identities."""
    return bool(_IDENTITY & set(name.words))


def listed(names: Sequence[Name]) -> str:
    """Return the first of the `names`, for a message."""
    return parsing.listed(name.written for name in names)


def question(words: str, *options: str) -> Question:
    """Return the Question with those `words`, which a column for each of the `options` settles."""
    flags = " and ".join(f"--{option.replace('_', '-')}" for option in options)
    return Question(words, f"choose with {flags}", dict.fromkeys(options, ()))


def column_given(option: str, given: str, names: Sequence[Name]) -> int | None:
    """Return the column, from 0, that the user has `given` as the `option`, or None for "none"."""
    written = [name.written for name in names]
    bare = [re.split(r"[(\[/]", name)[0].strip() for name in written]
    for spellings in (written, bare):
        if found := parsing.spellings(given, dict.fromkeys(spellings)):
            return spellings.index(found[0])
    if given.isdecimal() and 1 <= int(given[:9]) <= len(names):
        return int(given) - 1
    if given.lower() == "none":
        return None
    raise question(f"there is no column {parsing.quoted(given)} among {listed(names)}", option)


def clock_candidates(kind: str, names: Sequence[Name]) -> list[int]:
    """Return the columns among `names` that may be of the `kind` "time", "date" or "frame"."""
    words, other = {
        "time": (_TIME, _FRAME | {"delta", "zone"}),
        "frame": (_FRAME, {"rate", "length", "size"}),
        "date": ({"date"}, _TIME),
    }[kind]
    found = [c for c, name in enumerate(names) if words & set(name.words)]
    found = [c for c in found if not other & set(names[c].words)]
    return [c for c in found if len(names[c].words) == 1] or found
