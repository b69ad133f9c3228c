"""The step loop, which any number of threads may run at once.

A step is a list of tasks in phases. A thread draws the next ticket, waits until the phases
before it are done, and does the task. No task's result depends on who does it or on how many
there are, so neither does the flock.
"""

from typing import NamedTuple

from numba.extending import register_jitable

from flock.birds.kernels.graded_grid import measure_row, plan_graded, sum_places
from flock.birds.kernels.grid import (
    all_rows,
    assign_cells,
    birds_of,
    first_cell_of,
    first_row_from,
    is_crowded,
    plan_even,
    sort_cells,
)
from flock.birds.kernels.hull import survey_hull
from flock.birds.kernels.layout import CHUNK, SUM_UNIT, MarkerColumns, Scratch, Work
from flock.birds.kernels.measurements import sum_headings
from flock.birds.kernels.move import move
from flock.birds.kernels.predators import hunt
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.scan import scan
from flock.birds.kernels.searches import Searches
from flock.birds.kernels.separation_cohesion import aligns_too
from flock.birds.kernels.steering import align, limit_turn, panic, set_pace, steer, turn_by_noise
from flock.birds.kernels.tiles import lay_tiles
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i64, kernel, part
from flock.compiled.intrinsics import atomic_add, atomic_read, call, pointers
from flock.compiled.noise import step_key
from flock.compiled.vector import each, filled, like

# Places in `Work.counters`, a cache line apart.
TICKETS, _DONE, _SQUARES, _CLAIMS = 0, 8, 16, 24
_CLAIMS_A_THREAD = 16
# The phases of a step. The three from _REGRID on have work only in a pile-up.
_SCAN, _PLAN, _ASSIGN, _SORT, _REGRID, _REASSIGN, _RESORT, _SURVEY, _FLY = range(9)
_PATIENCE = 400_000  # spins before a waiting thread gives its core away
FINISHED = -1


class Batch(NamedTuple):
    """The steps to take, and who takes them."""

    seed: int
    first_step: int
    steps: int
    threads: int
    thread: int  # the number of this one


@register_jitable
def tasks_in_phases(n: int, threads: int) -> tuple[int, ...]:
    """How many tasks each phase has. Birds fly in strips small enough to stay in the cache."""
    strips = threads * max(1 if threads == 1 else 4, n // (4096 * threads))
    return threads, 1, threads, threads, 1, threads, threads, threads, strips


@kernel
def run(
    work: Work,
    markers: MarkerColumns,
    r: Rules,
    grids: Record,
    scratch: Scratch,
    searches: Searches,
    batch: Batch,
    ticket: int,
) -> int:
    """Work on the batch until no ticket is left, and return FINISHED.

    After a long wait, or if a pile-up has formed whose search it lacks, it returns the ticket in
    hand instead: sleep, and call again with it.
    """
    w, m, s, grid = pointers(work), pointers(markers), pointers(scratch), grids[0]
    threads, counts = batch.threads, tasks_in_phases(r.n, batch.threads)
    strips = counts[_FLY]
    while True:
        if ticket == FINISHED:
            ticket = atomic_add(w.counters, TICKETS, 1)
        step, task = divmod(ticket, sum(counts))
        if step >= batch.steps:
            return FINISHED
        phase, tasks_before = _phase_of(task, counts)
        if not _wait_until_done(w.counters, ticket - task + tasks_before):
            return ticket
        if phase == _FLY and grid.graded and not (r.k or searches.crowd):
            return ticket
        key = step_key(batch.seed, batch.first_step + step)
        if phase == _PLAN:
            _plan(w, r, grid, threads)
        elif phase == _REGRID:
            if is_crowded(grid, r, w.counters[_SQUARES]):
                plan_graded(w.now.place, w.cells, grid, r, w.counters[_SQUARES])
        elif phase != _FLY:
            share = _claim(w.counters, phase, threads, batch)
            if phase == _SCAN:
                scan(w, m, r, share, threads)
            elif phase == _SURVEY:
                _survey(w, m, r, grid, key, share, threads)
            elif phase < _REGRID or grid.graded:
                _sort(w, r, grid, phase in (_SORT, _RESORT), share, threads)
        else:
            strip = _claim(w.counters, phase, strips, batch)
            first, end = _look(w, r, grid, s, searches, strip, strips)
            if not r.stops_at_sums:
                make_wishes(w, m, r, grid, key, first, end)
            if not r.stops_at_wish:
                turn_and_move(w, r, key, first, end)
                sum_up(w, grid.corners if r.hull_force else i64(0), step, first, end)
        atomic_add(w.counters, _DONE, 1)
        ticket = FINISHED


@part
def _phase_of(task: int, counts: tuple[int, ...]) -> tuple[int, int]:
    """A task's phase, and how many tasks of its step come before that phase."""
    phase = before = 0
    for tasks in counts:
        if task < before + tasks:
            break
        phase, before = phase + 1, before + tasks
    return phase, before


@part
def _wait_until_done(counters: Column, tasks: int) -> bool:
    """False if that takes too long."""
    spins = 0
    while atomic_read(counters, _DONE) < tasks and spins <= _PATIENCE:
        spins += 1
    return spins <= _PATIENCE


@part
def _claim(counters: Column, phase: int, tasks: int, batch: Batch) -> int:
    """A task not yet taken, from the thread's own part of the box while any is left there.

    Birds that stay with one thread stay in one core's cache.
    """
    each, owner = tasks // batch.threads, batch.thread
    while True:
        index = atomic_add(counters, _CLAIMS + _CLAIMS_A_THREAD * owner + phase, 1)
        if index < each:
            return owner * each + index
        owner = (owner + 1) % batch.threads


@part
def _plan(w: Work, r: Rules, grid: Record, threads: int) -> None:
    plan_even(w, w.now.place, r, grid)
    for index in range(_SQUARES, _CLAIMS + _CLAIMS_A_THREAD * threads):
        w.counters[index] = 0


@part
def _sort(w: Work, r: Rules, grid: Record, assigned: bool, share: int, shares: int) -> None:
    """Find the cells of one share of the birds; or once all are `assigned`, fill some cells."""
    if assigned:
        first, end = (
            first_cell_of(w, grid, r.n, share, shares),
            first_cell_of(w, grid, r.n, share + 1, shares),
        )
        atomic_add(w.counters, _SQUARES, sort_cells(w, r.n, first, end))
    else:
        chunks = (r.n + CHUNK - 1) // CHUNK
        assign_cells(w, grid, r.n, chunks * share // shares, chunks * (share + 1) // shares)


@part
def _survey(
    w: Work, m: MarkerColumns, r: Rules, grid: Record, key: int, share: int, shares: int
) -> None:
    """What needs the sorted flock. The first share also finds the hull, and moves the predators."""
    rows = all_rows(grid) * grid.graded
    for row in range(rows * share // shares, rows * (share + 1) // shares):
        if not r.k:
            lay_tiles(w, grid, row)
        if r.k or grid.pair_reach:
            measure_row(w.old.place, w.cells, grid, row)
    if share:
        return
    if grid.graded and r.cohesion_radius and not grid.all_cohere:
        sum_places(w.old.place, w.cells, grid)
    if r.hull_force:
        survey_hull(w.old.place, r.n, w.key, w.hull, grid)
    if r.predators:
        hunt(w, m, r, key)


@part
def _look(
    w: Work, r: Rules, grid: Record, s: Scratch, searches: Searches, strip: int, strips: int
) -> tuple[int, int]:
    """Find the neighbours of the birds in one strip of rows, and return those birds."""
    first_row = first_row_from(w.cells, grid, r.n * strip // strips)
    end_row = first_row_from(w.cells, grid, r.n * (strip + 1) // strips)
    for row in range(first_row, end_row):
        if r.k:
            call(searches.nearest, w, r, grid, s, row)
        elif not aligns_too(r, grid):
            call(searches.crowd if grid.graded else searches.within, w, r, grid, s, row)
        if grid.pair_reach:
            call(searches.pulls, w, r, grid, s, row)
    return birds_of(w.cells, grid, first_row, end_row)


@part
def make_wishes(
    w: Work, m: MarkerColumns, r: Rules, grid: Record, key: int, first: int, end: int
) -> None:
    """Turn the sums of headings in `now.heading` into where birds wish to fly."""
    if r.speed_exponent:
        set_pace(w, r, first, end)
    panic(w, m, r, first, end)
    align(w.now, w.old, w.seen, r, key, first, end)
    steer(w, m, r, grid, first, end)


@part
def turn_and_move(w: Work, r: Rules, key: int, first: int, end: int) -> None:
    """The rest of the step, once `now.heading` holds where birds wish to fly."""
    if r.max_turn_degrees < 180.0:
        limit_turn(w.now.heading, w.old.heading, r, first, end)
    turn_by_noise(w.now.heading, w.old.id, r, key, first, end)
    move(w, w.now, w.old, r, r.speed, first, end)


@part
def sum_up(w: Work, corners: int, step: int, first: int, end: int) -> None:
    """Add birds [first, end) to the step's sums of headings."""
    total = sum_headings(w.now.heading, first, end)
    dimensions, from_hull, on_hull = len(total), filled(total, 0), 0
    row = like(total, 0, 1, 2) + (2 * dimensions + 1) * step
    each(atomic_add, w.heading_sums, row, total)
    for corner in range(corners):
        i = i64(w.hull[corner])
        if first <= i < end:
            from_hull, on_hull = from_hull + sum_headings(w.now.heading, i, i + 1), on_hull + 1
    if on_hull:
        each(atomic_add, w.heading_sums, row + dimensions, from_hull)
        atomic_add(w.heading_sums, row.x + 2 * dimensions, on_hull * int(SUM_UNIT))
