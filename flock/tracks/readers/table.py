"""Turns any table of tracks, long or wide, into rows."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from flock.core.vectors import Array
from flock.errors import InputError, Question
from flock.tracks.data import Mask, Numbers, check_size
from flock.tracks.readers import columns, identity, roles
from flock.tracks.readers.cells import MISSING, Table
from flock.tracks.readers.clock import ONE_FRAME
from flock.tracks.readers.columns import Position
from flock.tracks.readers.options import ReadOptions
from flock.tracks.readers.rows import Labels, NoTracks, Rows, ranked, stated_rate
from flock.tracks.readers.times import as_clock

_MAX_IDENTITY_COLUMNS = 30


def _paired(first: Labels, second: Labels, pattern: str) -> Labels:
    """Return the texts of two columns, put into `pattern`. A row that lacks a code has none."""
    known = (first.codes >= 0) & (second.codes >= 0)
    keys = first.codes.astype(np.int64) * len(second.texts) + second.codes
    distinct = np.unique(keys[known])
    pairs = zip(*np.divmod(distinct, len(second.texts)), strict=True)
    texts = [pattern.format(first.texts[i], second.texts[j]) for i, j in pairs]
    return Labels(np.where(known, np.searchsorted(distinct, keys), -1), texts)


def _where(column: Labels, words: set[str]) -> Mask:
    return np.array([text.lower() in words for text in column.texts], bool)[column.codes]


def _identity_candidates(
    table: Table, options: ReadOptions, used: Sequence[int]
) -> tuple[list[int], list[int]]:
    """Return the columns that are named like the identity, and the others that might be it."""
    if options.id_column:
        given = columns.column_given("id_column", options.id_column, table.names)
        return [] if given is None else [given], []
    named, others = list[int](), list[int]()
    for column, name in enumerate(table.names):
        is_named = columns.may_be_identity(name)
        # A radio tag may be called 150.12, but an animal_weight is no identity.
        is_measured = not (is_named and len(name.words) == 1) and table.has_fractions(column)
        if column not in used and not is_measured:
            (named if is_named else others).append(column)
    if table.tracker.video:  # It writes a file for each animal.
        others = []
    return named[:_MAX_IDENTITY_COLUMNS], others[:_MAX_IDENTITY_COLUMNS]


def _rows_of_sets(table: Table, found: Sequence[Position], values: dict[int, Array]) -> Rows:
    """Return untimed rows in which each set of coordinates `found` in `values` is one animal."""
    d, labels = min(len(each.columns) for each in found), [each.label for each in found]
    if not any(np.isfinite(values[z]).any() for each in found for z in each.columns[2:]):
        d = 2
    count = len(values[found[0].columns[0]])
    check_size(count * len(found))
    places = np.stack([values[column] for each in found for column in each.columns[:d]], axis=1)
    places[np.isinf(places)] = np.nan  # TRex marks a gap so.
    is_labelled = all(labels) and len(set(labels)) == len(labels)
    names = labels if is_labelled else [str(number + 1) for number in range(len(found))]
    animals = np.tile(np.arange(len(found), dtype=np.int32), count)
    return Rows(table.tracker, names, animals, places.reshape(-1, 1, d))


def _rows_of_parts(table: Table, parts: Sequence[roles.BodyPart], values: dict[int, Array]) -> Rows:
    """Return untimed rows of one animal, with the `parts` that `roles.body_parts` gives."""
    places = np.array([[values[x], values[y]] for x, y, _ in parts]).transpose(2, 0, 1)
    unknown = np.full(len(places), np.nan)
    likelihoods = np.column_stack(
        [unknown if score is None else values[score] for _, _, score in parts]
    )
    return Rows(table.tracker, [""], np.zeros(len(places), int), places, likelihoods=likelihoods)


def _times_in(
    clock: roles.Clock, values: dict[int, Array], labels: dict[int, Labels]
) -> Array | Labels | None:
    if clock.numbers:
        return np.sum([values[column] for column in clock.numbers], axis=0)
    if not clock.texts:
        return None
    times, *rest = (labels[column] for column in clock.texts)
    if len(rest) == 1:
        return _paired(times, rest[0]._replace(texts=[*map(as_clock, rest[0].texts)]), "{} {}")
    for part, mark in zip(rest, "-- ::", strict=False):
        times = _paired(times, part, f"{{}}{mark}{{}}")
    return times


def _sortable(times: Array | Labels | None) -> Array:
    """Return numbers that are equal where `times` are, and NaN where those are missing.

    Dates are not parsed yet, as those of a whole folder must be read alike.
    """
    if isinstance(times, Labels):
        return np.where(_where(times, MISSING), np.nan, times.codes)
    return np.asarray(times)


def _name_of_animal(table: Table) -> str:
    """Return the name of an animal that has `table` to itself, with any arena named above it."""
    stated = dict(re.findall(r'(?m)^"?(Arena|Subject) name"?[;,\t]"?([^";,\t\n]+)', table.above))
    return "{Arena}/{Subject}".format(**stated) if len(stated) == 2 else table.name


def _set_times(rows: Rows, frames: Array | None, times: Array | Labels | None, sets: int) -> None:
    """Give `rows` the `frames` and `times` of a table that has so many `sets` of coordinates."""
    rows.frames = None if frames is None else frames.repeat(sets)
    if isinstance(times, Labels):
        rows.times = times._replace(codes=times.codes.repeat(sets))
    elif times is not None:
        rows.times = times.repeat(sets)


def _owners(
    table: Table, named: dict[int, Labels], others: Sequence[int], ranks: Numbers, places: Array
) -> tuple[int, Labels] | None:
    """Return the column of identities with its contents, or None if there is just one animal.

    The columns `named` like one are tried before the `others`. `ranks` has each row's rank in time,
    or −1, and `places` its position.
    """
    contents, timed = dict(named), ranks >= 0

    def timed_rows(of: Iterable[int]) -> dict[int, Labels]:
        return {c: contents[c]._replace(codes=contents[c].codes[timed]) for c in of}

    @cache
    def read_others() -> dict[int, Labels]:
        more = table.read([], others)[1] if others else {}
        contents.update({column: identity.tidied(each) for column, each in more.items()})
        return timed_rows(others)

    if not timed.all():
        ranks, places = ranks[timed], places[timed]
    if len(ranks) > 1 and not ranks.any():
        raise InputError(ONE_FRAME)
    column = identity.identity_column(timed_rows(named), read_others, table.names, ranks, places)
    return None if column is None else (column, contents[column])


def _ranks(when: Array) -> Numbers:
    """Return the rank of each of the times `when` among the distinct ones, or −1 for NaN."""
    ranks, timed = np.full(len(when), -1), np.isfinite(when)
    ranks[timed] = ranked(when[timed])[1]
    return ranks


def _is_long(ranks: Numbers, named: Iterable[Labels]) -> bool:
    """Return whether rows share their `ranks` in time, or the values `named` like identities."""
    count = np.count_nonzero(ranks >= 0)
    return ranks.max() + 1 < 0.9 * count or any(1 < len(c.texts) < count / 2 for c in named)


def _rows_of(table: Table, options: ReadOptions) -> Rows:
    names, tracker = table.names, table.tracker
    parts = [] if options.x_column else roles.body_parts(table)
    found = [Position("", parts[0][:2])] if parts else roles.positions_in(table, options)
    clock = roles.clock_in(table, options)
    if not clock.columns and len(found) == 1:
        words = f"it has no column of times or frames, only {columns.listed(names)}"
        advice = "name one with --time-column or --frame-column"
        raise Question(words, advice, {"time_column": (), "frame_column": ()})

    numeric = [*clock.frame, *clock.numbers, *(c for each in found for c in each.columns)]
    numeric += [column for part in parts for column in part if column is not None]
    likelihood = None
    if options.min_likelihood and not parts and len(found) == 1:
        likelihood = table.column("likelihood|confidence|score")
        numeric += [] if likelihood is None else [likelihood]
    named, others = _identity_candidates(table, options, numeric + clock.texts)
    arena, visible = table.column(tracker.arena), table.column(tracker.visible)
    textual = [*clock.texts, *named, *(c for c in (arena, visible) if c is not None)]
    if set(numeric) & set(textual):
        raise columns.question("one column cannot be the identity and more", "id_column")
    values, labels = table.read(numeric, textual, lenient=clock.numbers)

    times = _times_in(clock, values, labels)
    frames = values[clock.frame[0]] if clock.frame else None
    if not clock.columns:
        frames = np.arange(float(len(values[numeric[-1]])))
    ranks = _ranks(_sortable(times) if frames is None else frames)
    if not (ranks >= 0).any():
        raise NoTracks(f"{columns.listed([names[c] for c in clock.columns])} holds no times")

    is_given = bool(options.id_column and named)
    if is_given or _is_long(ranks, (labels[c] for c in named)) or columns.are_of_one_animal(found):
        found = [roles.single_position(found, names)]
    rows = _rows_of_parts(table, parts, values) if parts else _rows_of_sets(table, found, values)
    _set_times(rows, frames, times, len(found))
    rows.time_unit, rows.unit = clock.unit, roles.unit_of(found, names)
    if likelihood is not None:
        rows.likelihoods = values[likelihood][:, None]
    if visible is not None:
        rows.rejected = _where(labels[visible], {"false", "f", "0"}).repeat(len(found))

    used = [*clock.columns, *found[0].columns[: rows.positions.shape[2]]]
    if len(found) == 1:
        tidy = {column: identity.tidied(labels[column]) for column in named}
        owners = next(iter(tidy.items()), None)
        if not options.id_column:
            owners = _owners(table, tidy, others, ranks, rows.positions[:, 0])
        rows.names = [_name_of_animal(table)]
        if owners:
            column, animals = owners
            if arena is not None:
                animals = _paired(identity.tidied(labels[arena]), animals, "Arena {}/{}")
            rows.animals, rows.names = animals
            used.insert(0, column)
    elif lone := columns.without_partner(names, found):
        rows.notes.append(f"{columns.listed(lone)} left out for lack of the other coordinate")
    if tracker.arena:
        rows.names = [re.sub(r"^arena (\d+) ind ", r"Arena \1/", name) for name in rows.names]
    rows.columns = ", ".join(names[column].written for column in used)
    if len(found) > 1:
        rows.columns += ", …"
    return rows


def rows_of(table: Table, options: ReadOptions) -> Rows:
    """Return the tracks in `table`, read as `options` say, or raise a Question about it."""
    try:
        rows = _rows_of(table, roles.with_known_columns(table, options))
    except Question as question:
        question.first_rows = table.first_rows
        raise
    stated = re.search(r"(?i)(?:frame ?rate|fps)\s*[:=]\s*(\d+[.,]?\d*)", table.above)
    rows.fps = stated_rate(stated and stated[1].replace(",", "."))
    rows.notes += table.notes
    rows.first_rows = table.first_rows
    return rows
