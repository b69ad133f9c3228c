"""Readers for values as people write them, in flags, in files or in Python.

A reader takes the `value` as it was given, and returns it in its proper type. For a bad value it
raises InputError, with a message that calls the value `name`.
"""

import difflib
import itertools
import math
import numbers
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from flock.core.parameter_aliases import hint_for
from flock.errors import InputError

T = TypeVar("T")
ROUNDING = 1e-12  # Arithmetic such as np.arange may leave this relative error.
_WITH_THOUSANDS_MARKS = re.compile(r"[+-]?[1-9]\d{0,2}([,. '_])\d{3}(\1\d{3})*")
_PLAIN_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
YES_NO = {"true": True, "yes": True, "on": True, "1": True}
YES_NO |= {"false": False, "no": False, "off": False, "0": False}


def quoted(value: object) -> str:
    """Return the repr of `value` for an error message, on one line of at most 60 characters."""
    if isinstance(value, int) and abs(value) >= 10**60:  # It may be too long for repr.
        return "a number of over 60 digits"
    text = repr(value).replace("\n", " ")
    return text if len(text) <= 60 else text[:57] + "..."


def listed(values: Iterable[object], most: int = 12) -> str:
    """Return at `most` that many `values`, quoted, for a message."""
    shown = [quoted(value) for value in itertools.islice(values, most + 1)]
    return ", ".join(shown if len(shown) <= most else [*shown[:most], "…"])


def naturally_sorted(items: Iterable[T], name_of: Callable[[T], str]) -> list[T]:
    """Return `items` as a file manager sorts their names: 2 before 10, ignoring case."""
    from natsort import natsorted, ns

    return natsorted(items, name_of, alg=ns.IGNORECASE)


def number(name: str, value: object) -> float:
    """Return `value` as a finite float, or raise an InputError that calls it `name`.

    Text may have a decimal comma, unless that could be a thousands mark.
    """
    if isinstance(value, str):
        value = _number_from_text(name, value, whole=False)
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputError(f"{name} must be a number, not {quoted(value)}")
    try:
        result = float(value)
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise InputError(f"{name} must be a finite number, not {result}")
    return result


def count(name: str, value: object) -> int:
    """Return `value` as a whole number, or raise an InputError that calls it `name`.

    It may also be written as `1e5` or `5,000`.
    """
    parsed = _number_from_text(name, value, whole=True) if isinstance(value, str) else value
    if isinstance(parsed, numbers.Integral) and not isinstance(parsed, bool):
        return int(parsed)
    result = number(name, parsed)
    if not math.isclose(result, round(result), rel_tol=ROUNDING, abs_tol=ROUNDING):
        raise InputError(f"{name} must be a whole number, not {quoted(value)}")
    return round(result)


def _number_from_text(name: str, written: str, whole: bool) -> float | int:
    """Parse the text `written`, which may have thousands marks or a decimal comma.

    `whole` says that a whole number is expected, so that "5,000" means 5000 and "5.000" is refused
    as ambiguous. Otherwise "5.000" means 5, and "5,000" is refused. Errors call it `name`.
    """
    text = " ".join(written.split()).replace("−", "-").replace("’", "'")
    if grouped := _WITH_THOUSANDS_MARKS.fullmatch(text):
        mark = grouped[1]
        joined, decimal = text.replace(mark, ""), text.replace(mark, ".")
        if text.count(mark) > 1 or mark not in ",." or (whole and mark == ","):
            text = joined
        elif whole or mark == ",":
            raise InputError(
                f"{name}: {quoted(written)} is ambiguous; write {joined} or {float(decimal):g}"
            )
    text = text.replace(",", ".")
    if not _PLAIN_NUMBER.fullmatch(text):
        raise InputError(f"{name} must be a finite number, not {quoted(written)}")
    return int(text) if text.lstrip("+-").isdigit() and len(text) < 30 else float(text)


def switch(name: str, value: object) -> bool:
    """Return `value` as a bool, or raise an InputError that calls it `name`.

    It may be written as true/false, yes/no, on/off or 1/0.
    """
    try:
        return YES_NO[str(value).strip().lower()]
    except KeyError:
        raise InputError(f"{name} must be true or false, not {quoted(value)}") from None


def text(name: str, value: object, longest: int = 2000) -> str:
    """Return `value` unchanged if it is valid text of at most `longest` characters.

    Otherwise raise an InputError that calls it `name`.
    """
    if not isinstance(value, str):
        raise InputError(f"{name} must be text in quotes, not {quoted(value)}")
    if len(value) > longest:
        raise InputError(f"{name} is {len(value):,} characters long; the limit is {longest:,}")
    if any("\ud800" <= character <= "\udfff" for character in value):
        raise InputError(f"{name} holds bytes that are not text in this system's encoding")
    return value


def _normalised(word: object) -> str:
    return re.sub(r"[-\s]+", "_", unicodedata.normalize("NFKC", str(word)).strip().lower())


def spellings(value: object, options: Iterable[str]) -> list[str]:
    """Return the `options` that `value` may mean.

    An exact match is returned alone. Otherwise differences of case, hyphens and spaces are ignored.
    """
    known, typed = list(options), unicodedata.normalize("NFKC", str(value)).strip()
    word = _normalised(value)
    return [typed] if typed in known else [each for each in known if _normalised(each) == word]


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """Return the one of the `options` that `value` spells, ignoring case, hyphens and spaces.

    If there is none, or more than one, raise an InputError that calls it `name`.
    """
    known = list(options)
    match spellings(value, known):
        case [option]:
            return option
        case []:
            raise InputError(f"unknown {name} {quoted(value)}: {advice(value, known)}")
        case several:
            raise InputError(f"{name} {quoted(value)} is ambiguous: write {' or '.join(several)}")


def advice(value: object, options: Iterable[str], listed_in: str = "") -> str:
    """Return a hint, such as "did you mean 'noise'?", for a `value` that is none of `options`.

    If none is like it, they are listed. For a long list, give where it is `listed_in` instead.
    """
    known, word = {_normalised(option).strip("_"): option for option in options}, _normalised(value)
    word = word.strip("_")[:100]
    if hint := hint_for(word, known):
        return hint
    # Among many names, some name is half like any word.
    nearest = difflib.get_close_matches(word, known, n=1, cutoff=0.8 if listed_in else 0.55)
    if listed_in and len(word) > 2:
        nearest += [name for name in known if name.startswith(word)]
        nearest += [name for name in known if len(name) > 2 and word.startswith(name)]
    if nearest:
        return f"did you mean {known[nearest[0]]!r}?"
    return f"see {listed_in}" if listed_in else f"use {', '.join(known.values())}"


def table(name: str, value: object, keys: Iterable[str]) -> dict[str, Any]:
    """Return the mapping `value` as a dict, with its keys spelt as in `keys`.

    An unknown or repeated key raises an InputError that calls the table `name`. The items are not
    checked.
    """
    if not isinstance(value, Mapping):
        raise InputError(f"{name} must be a table of key = value, not {quoted(value)}")
    allowed = list(keys)
    result: dict[str, Any] = {}
    for written, item in value.items():
        key = written if written in allowed else choice(f"{name} key", written, allowed)
        if key in result:
            raise InputError(f"{name} has {key} twice")
        result[key] = item
    return result


def sides(name: str, value: object, most: int = 2) -> list[Any]:
    """Split a size `value` such as `96`, `96x48`, `96×48` or `[96, 48]` into a list of sides.

    They are not yet read as numbers. More than `most` raise an InputError that calls it `name`.
    """
    parts: list[Any] = [value]
    if isinstance(value, str):
        parts = re.split(r"[x×*]", value.lower())
    elif isinstance(value, list | tuple) or np.ndim(parts) == 2:
        parts = list(parts[0])
    if not 1 <= len(parts) <= most:
        three = (
            ", or in three dimensions a width, depth and height like 40x40x20" if most > 2 else ""
        )
        raise InputError(f"{name} must be a side, or a width and height like 96x48{three}")
    return parts


def point(name: str, value: object) -> tuple[float, ...]:
    """Return the two or three coordinates in `value`, or raise an InputError that calls it `name`.

    It may be `X,Y` or `[x, y]`, perhaps with a z. With decimal commas it is `X;Y`.
    """
    parts = value.split(";" if ";" in value else ",") if isinstance(value, str) else value
    if not isinstance(parts, list | tuple) or len(parts) not in (2, 3):
        raise InputError(
            f"{name} must be two numbers X,Y (X;Y with decimal commas), or X,Y,Z in three "
            f"dimensions, not {quoted(value)}"
        )
    return tuple(number(name, part) for part in parts)


def format_version(value: object, newest: int) -> int:
    """Return a file's format version `value`, or raise InputError unless it is 1 to `newest`."""
    version = count("format", value)
    if version > newest:
        raise InputError(
            f"it has format {quoted(version)}, newer than this release reads ({newest}); "
            "update Vicsek Lab"
        )
    if version < 1:
        raise InputError(f"format must be at least 1, not {quoted(version)}")
    return version


def named_list(flag: str, written: str, names: Iterable[str]) -> tuple[str, list[str]]:
    """Parse `NAME=A,B,C`, or `NAME=A;B;C` where the values have commas of their own.

    Args:
        flag: The flag that it was given to, for error messages.
        written: The text to parse. Values with a colon and no semicolon, as in a range, stay whole.
        names: The parameters that NAME may spell.

    Returns:
        The parameter's proper name, and its values, which are still text.

    Raises:
        InputError: If the form or the name is wrong, or the commas may be part of the values.
    """
    name, equals, listed = written.partition("=")
    if not equals or not listed.strip():
        raise InputError(
            f"{flag} takes NAME=VALUES, such as noise=0.1,0.5,1, not {quoted(written)}"
        )
    values = [value.strip() for value in listed.split(";" if ";" in listed else ",")]
    if ";" not in listed and ":" in listed:
        values = [listed]
    elif ";" not in listed and (
        len(set(values)) < len(values) or any(re.fullmatch(r"0\d+", value) for value in values)
    ):
        raise InputError(
            f"{flag} {quoted(written)} is ambiguous: put ; between values that hold commas"
        )
    return choice("parameter", name, names), [value for value in values if value]


Seed = int | np.random.SeedSequence | np.random.Generator | None


def read_seed(value: object) -> int:
    """Return `value` as a seed from 0 to 2^63 - 1, which fits in TOML, or raise InputError."""
    seed = count("seed", value)
    if not 0 <= seed < 2**63:
        raise InputError(f"seed must be from 0 to 2^63 - 1, not {quoted(value)}")
    return seed


def any_seed(value: object) -> int:
    """Return an integer seed for the `value` of a `seed` argument in Python.

    Besides an integer, that may be None for a fresh seed, or a NumPy source of random numbers.
    """
    sources = np.random.SeedSequence | np.random.Generator | np.random.BitGenerator
    if value is None or isinstance(value, sources):
        return int(np.random.default_rng(value).integers(2**63))
    return read_seed(value)


def read_steps(value: object) -> int:
    """Return `value` as a number of steps, 0 or more, or raise InputError."""
    steps = count("steps", value)
    if steps < 0:
        raise InputError(f"steps must be at least 0, not {steps}")
    return steps


def read_threads(value: object) -> int | None:
    """Return `value` as a number of threads from 1 to 64, or raise InputError.

    None, which lets the source choose, stays None.
    """
    if value is None:
        return None
    if not 1 <= (threads := count("threads", value)) <= 64:
        raise InputError(f"threads must be from 1 to 64, not {threads}")
    return threads
