"""Turns the rows that a reader found into clean tracks, and says what was understood."""

import re
from collections.abc import Sequence

import numpy as np

from flock.core import parsing
from flock.core.settings import all_sides, rounded, show
from flock.core.vectors import Array
from flock.errors import InputError, Question
from flock.tracks.data import (
    MAX_ANIMALS,
    About,
    Mask,
    Numbers,
    PeriodicBox,
    TrackData,
    stable_order,
    usual_gap,
)
from flock.tracks.readers import jumps, sightings, steps
from flock.tracks.readers.clock import Clock, clock_of
from flock.tracks.readers.options import ALL, TIME_UNITS, ReadOptions
from flock.tracks.readers.rows import Labels, Rows, counted
from flock.tracks.readers.sightings import Sightings

_STALL = 3  # Nothing is known of the motion in a frame that lasts for so many usual ones.
_SPARSE = 2.0  # seconds between fixes in the field


def _left_out(count: int | np.integer, thing: str, how: str = "") -> list[str]:
    return [" ".join(filter(None, [counted(int(count), thing), how, "left out"]))] if count else []


def _timed(rows: Rows, options: ReadOptions, notes: list[str]) -> tuple[Numbers, Clock]:
    """Return those `rows` that have a time and an animal, and their clock."""
    seconds, is_guessed = None, False
    if rows.times is not None:
        from flock.tracks.readers.times import may_count_frames, seconds_of

        seconds, is_guessed = seconds_of(rows, options), may_count_frames(rows, options)
    when = np.asarray(seconds if rows.frames is None else rows.frames)
    timed = np.flatnonzero(np.isfinite(when) & (rows.animals >= 0))
    if not len(timed):
        raise InputError("it holds no positions")
    frames, seconds = (None if each is None else each[timed] for each in (rows.frames, seconds))
    clock = clock_of(rows.animals[timed], frames, seconds, options.frame_rate, rows.fps)
    if is_guessed and not options.frame_rate:
        clock = clock._replace(is_assumed=True)
    notes += clock.notes + _left_out(len(when) - len(timed), "row", "with no time or identity")
    return timed, clock


def _seen_parts(rows: Rows, options: ReadOptions, notes: list[str]) -> tuple[Array, Mask]:
    """Return the body parts of `rows`, with NaN for those not to be trusted, and who was seen."""
    parts = rows.positions[..., : 2 if options.z_column.lower() == "none" else 3]
    is_seen = np.logical_and.reduce([np.isfinite(parts[..., k]) for k in range(parts.shape[2])])
    if rows.likelihoods is not None:
        least = options.min_likelihood
        least = rows.tracker.min_likelihood if least is None else least
        is_unlikely = is_seen & (rows.likelihoods < least)
        if rows.tracker.hand_placed is not None:
            is_unlikely &= rows.likelihoods != rows.tracker.hand_placed
        if is_seen.any() and np.array_equal(is_unlikely, is_seen):
            words = f"no body part has a likelihood of {least:g}"
            raise Question(words, "lower --min-likelihood", {"min_likelihood": ()})
        thing = "body part" if parts.shape[1] > 1 else "position"
        notes += _left_out(is_unlikely.sum(), thing, f"less likely than {least:g}")
        is_seen &= ~is_unlikely
    elif options.min_likelihood:
        raise InputError("--min-likelihood needs likelihoods, and it has none")
    if rows.rejected is not None and not options.keep_jumps:
        notes += _left_out((rows.rejected & is_seen[:, 0]).sum(), "row", "marked as bad")
        is_seen &= ~rows.rejected[:, None]
    if rows.unit == "degrees":
        is_off = is_seen & ((np.abs(parts[..., 0]) > 360) | (np.abs(parts[..., 1]) > 90))
        if is_off.sum() > is_seen.sum() / 2:
            raise InputError("its longitudes and latitudes are not in degrees")
        notes += _left_out(is_off.sum(), "position", "off the globe")
        is_seen &= ~is_off
    if parts.shape[1] > 1:
        is_seen &= parts.any(axis=2)  # Some trackers put a part that they missed at 0, 0.
        parts = np.where(is_seen[..., None], parts, np.nan)
    return parts, is_seen.any(axis=1)


def _sighted(
    rows: Rows, options: ReadOptions, notes: list[str]
) -> tuple[Sightings, Clock, Numbers]:
    """Return the sightings in `rows`, their clock, and the row that each comes from."""
    timed, clock = _timed(rows, options, notes)
    parts, is_seen = _seen_parts(rows, options, notes)
    if not len(kept := np.flatnonzero(is_seen[timed] & (clock.frames >= 0))):
        raise InputError("it holds no positions")
    animals, frames = rows.animals[timed[kept]], clock.frames[kept]
    seconds = clock.times[frames] if clock.own_times is None else clock.own_times[kept]
    order = sightings.in_order(
        animals, frames, seconds - clock.times[frames] if clock.is_rounded else None
    )
    repeats = len(kept) - len(order)
    if repeats > max(sightings.MAX_REPEATS * len(kept), 1) and not clock.is_rounded:
        raise sightings.repeats_question(counted(repeats, "row"))
    notes += _left_out(
        repeats, "row", "too close in time to another" if clock.is_rounded else "repeated"
    )
    source, animals, frames = timed[kept[order]], animals[order], frames[order]
    is_last = np.append(np.diff(animals) != 0, True)
    is_linked = ~is_last & (np.diff(frames, append=0) == 1)
    positions, moves = steps.of_bodies(parts.take(source, axis=0), is_linked)
    if positions.shape[1] == 3 and options.z_column == "":
        is_level = not moves[~is_last, 2].any() and moves[~is_last, :2].any()
        if is_level or not np.ptp(positions[:, 2]):
            positions, moves = positions[:, :2], moves[:, :2]
    return Sightings(animals, frames, seconds[order], positions, moves), clock, source


def _periodic_box(
    rows: Rows, options: ReadOptions, seen: Sightings, source: Numbers, frames: int
) -> PeriodicBox | None:
    """Return the box that the user or the file gives, in each of so many `frames`."""
    d = seen.positions.shape[1]
    if options.box is not None:
        if rows.unit == "degrees":
            raise InputError("--box is for a simulation, and these are longitudes and latitudes")
        if isinstance(options.box, tuple) and len(options.box) != d:
            raise InputError(f"--box has {len(options.box)} sides, and the tracks are in {d}D")
        sides = np.array(all_sides(options.box, d))
        low = np.quantile(seen.positions, 0.01, axis=0) / sides
        return PeriodicBox(np.tile(sides, (frames, 1)), np.where(low < -0.01, -0.5, 0.0))
    if rows.boxes is None:
        return None
    sides = np.tile(rows.boxes[:, :d].max(axis=0), (frames, 1))
    sides[seen.frames] = rows.boxes[source, :d]
    return PeriodicBox(sides, np.full(d, -0.5))


def _check_time_unit(seen: Sightings, rows: Rows, options: ReadOptions) -> None:
    """Ask for the unit of bare times, if as seconds they make animals on Earth far too fast."""
    is_stated = rows.time_unit or options.time_unit or options.frame_rate
    if isinstance(rows.times, np.ndarray) and not is_stated and jumps.are_too_fast(seen.speeds):
        words = "if its times are seconds, the animals are faster than any bird"
        raise Question(words, "choose with --time-unit", {"time_unit": TIME_UNITS})


def _without_faults(
    seen: Sightings, written: Array, rows: Rows, clock: Clock, notes: list[str]
) -> Sightings:
    """Return `seen` without its jumps and false positions. `written` is as for `placeholders`."""
    is_gps = rows.unit == "degrees"
    is_in_field = is_gps or rows.unit in ("m", "km") or isinstance(rows.times, Labels)
    is_sparse = is_in_field and usual_gap(np.diff(clock.times)) > _SPARSE
    is_placeholder = jumps.placeholders(seen, written)
    seen = seen.without(is_placeholder)
    is_jump, is_stray, wraps = jumps.faults(seen, is_sparse, is_gps)
    seen.steps[is_jump] = np.nan
    if is_stray.all():
        advice = "check the identities, or give --keep-jumps"
        raise Question("all its steps are jumps", advice, {"keep_jumps": ()})
    notes += _left_out(is_jump.sum(), "jump")
    if wraps:
        notes[-1] += " (as if round a periodic box; see --box)"
    notes += _left_out(is_placeholder.sum() + is_stray.sum(), "false position")
    return seen.without(is_stray)


def _on_frames(seen: Sightings, clock: Clock, is_periodic: bool, notes: list[str]) -> Sightings:
    """Return `seen` with a step for each frame of the `clock`, but none while that stalls."""
    times = clock.times
    count, lengths = len(seen.frames), np.diff(times, append=times[-1])
    if clock.is_rounded and clock.own_times is not None:
        seen = sightings.at_times(seen, times)
    seen = sightings.frame_by_frame(
        seen, times, fills=clock.own_times is not None and not is_periodic
    )
    if len(seen.frames) > count:
        notes += [f"{counted(len(seen.frames) - count, 'position')} put between slower fixes"]
    usual = usual_gap(lengths[:-1])
    is_stalled = (lengths > _STALL * usual)[seen.frames] & np.isfinite(seen.steps[:, 0])
    seen.steps[is_stalled] = np.nan
    notes += _left_out(len(np.unique(seen.frames[is_stalled])), "stall", "of the clock")
    if np.ptp(lengths[:-1][lengths[:-1] <= _STALL * usual]) > usual / 2:
        notes += ["frames unevenly spaced"]
    return seen


def _chosen_animals(names: Sequence[str], used: Numbers, options: ReadOptions) -> list[int]:
    wanted = parsing.naturally_sorted(used.tolist(), lambda index: names[index])
    if options.animals:
        by_name = {names[index]: index for index in wanted}
        words = [options.animals] if options.animals in by_name else options.animals.split(",")
        given = {parsing.choice("animal", word, by_name) for word in words if word.strip()}
        return [index for name, index in by_name.items() if name in given]
    arenas = {index: re.match(r"Arena ([^/]+)/|()", names[index])[1] for index in wanted}  # type: ignore[index]
    choices = [arena for arena in dict.fromkeys(arenas.values()) if arena]
    if len(choices) > 1:  # Animals that never meet are not one group.
        arena = options.chosen("arena", [*choices, ALL], "arenas")
        return [index for index in wanted if arena in (arenas[index], ALL)]
    return wanted


def _chosen_frames(times: Array, options: ReadOptions) -> range:
    slack = 1e-6 * usual_gap(np.diff(times))
    until = np.inf if options.until is None else options.until
    first, end = np.searchsorted(times, [(options.since or 0) - slack, until + slack])
    if end - first < 2:
        raise InputError(f"--from and --to leave under two frames of its {times[-1]:.4g} s")
    return range(first, end)


def _part_of(
    seen: Sightings, names: Sequence[str], frames: range, options: ReadOptions, notes: list[str]
) -> tuple[Sightings, list[str]]:
    """Return those `frames` of the chosen animals, both numbered afresh, and the animals' names."""
    counts = np.bincount(seen.animals, minlength=len(names))
    notes += _left_out(np.count_nonzero(counts == 0), "animal", "with no whole position")
    if once := np.count_nonzero(counts == 1):  # A mistyped name would pass for an animal.
        notes += [f"{counted(int(once), 'animal')} seen only once"]
    if (count := np.count_nonzero(counts)) > MAX_ANIMALS:
        raise InputError(f"it has {count:,} animals, and the limit is {MAX_ANIMALS:,}")
    wanted = _chosen_animals(names, np.flatnonzero(counts), options)
    is_wanted = np.zeros(len(names), bool)
    is_wanted[wanted] = True
    is_kept = is_wanted[seen.animals] & (seen.frames >= frames.start) & (seen.frames < frames.stop)
    if not is_kept.any():
        raise InputError("no animal was seen in the part that was asked for")
    seen = seen.without(~is_kept)
    is_there = np.bincount(seen.animals, minlength=len(names)) > 0
    wanted = [index for index in wanted if is_there[index]]
    numbers = np.zeros(len(names), np.int32)
    numbers[wanted] = np.arange(len(wanted))
    seen = seen._replace(animals=numbers[seen.animals], frames=seen.frames - frames.start)
    return seen, [names[index] for index in wanted]


def _summary(rows: Rows, data: TrackData, y_down: bool, notes: list[str]) -> str:
    about, frames = data.about, len(data.times)
    missing = 1 - len(data.frames) / frames / len(about.names)
    rate = f"{frames:,} frames at {show(rounded(data.fps, 4))} a second"
    if data.fps < 1 / _SPARSE:
        rate = f"{frames:,} frames {show(rounded(1 / data.fps, 4))} s apart"
    if about.is_rate_assumed:
        flags = "--frame-rate" if rows.times is None else "--time-unit or --frame-rate"
        rate += f" (assumed; see {flags})"
    facts = [
        f"{counted(len(about.names), 'animal')} in {data.space.dimensions}D",
        rate,
        f"lengths in {about.unit}" if about.unit else "no unit",
        f"{100 * missing:.2g}% missing" if missing < 0.99 else "over 99% missing",
        f"y runs {'down' if y_down else 'up'}",
    ]
    columns = rows.columns
    if (parts := rows.positions.shape[1]) > 1:
        columns = f"{parts} body parts"
    source = f"{rows.tracker.name} ({columns})" if columns else rows.tracker.name
    return f"{source}: {', '.join(facts + notes)}."[:2000]


def assembled(rows: Rows, options: ReadOptions) -> TrackData:
    """Return the tracks in `rows`, as the user's `options` change them, or raise InputError."""
    notes = list[str]()
    seen, clock, source = _sighted(rows, options, notes)
    written, unit, times = seen.positions, rows.unit or rows.tracker.unit, clock.times
    y_down = unit != "degrees" and (rows.tracker.y_down or unit == "px")
    y_down = options.y_axis == "down" if options.y_axis else y_down
    if box := _periodic_box(rows, options, seen, source, len(times)):
        laps = None if rows.laps is None else rows.laps[source, : written.shape[1]]
        seen = seen._replace(steps=steps.in_box(written, box.sides[seen.frames], laps))
        notes += ["in a periodic box"]
    elif unit == "degrees":
        positions, moves = steps.on_earth(written)
        seen, unit = seen._replace(positions=positions, steps=moves), "m"
        notes += ["projected from GPS"]
        _check_time_unit(seen, rows, options)
    if not options.keep_jumps:
        seen = _without_faults(seen, written, rows, clock, notes)
    seen = _on_frames(seen, clock, bool(box), notes)
    if options.smooth > 1:
        seen = sightings.smoothed(seen, options.smooth)
        notes += [f"smoothed over {options.smooth} frames"]

    frames = _chosen_frames(times, options)
    seen, names = _part_of(seen, rows.names, frames, options, notes)
    if len(frames) < len(times):
        notes += [f"from {times[frames[0]]:.6g} to {times[frames[-1]]:.6g} s"]
    factors = options.scale * np.array([1, -1 if y_down else 1, 1][: written.shape[1]])
    if box:
        corner = np.where(factors > 0, box.corner, -1 - box.corner)
        box = PeriodicBox(box.sides[frames] * options.scale, corner)
    order = stable_order(seen.animals)
    order = order[stable_order(seen.frames[order])]
    positions, moves = (each.take(order, axis=0) * factors for each in (seen.positions, seen.steps))
    unit = options.unit or (unit if options.scale == 1 else "")
    about = About(tuple(names), unit, "", clock.is_assumed, rows.first_rows)
    given = seen.frames[order], seen.animals[order], positions, moves, times[frames]
    data = TrackData(*given, about, box)
    data.about = about._replace(summary=_summary(rows, data, y_down, notes + rows.notes))
    return data
