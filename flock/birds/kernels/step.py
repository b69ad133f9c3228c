"""The loop that takes the steps, which any number of threads may run at once.

A step is a list of tasks, grouped in phases. The tasks of a whole batch of steps are numbered in
order, and a task's number is its ticket. A thread draws the next ticket from a shared counter,
waits until all earlier phases are done, and does the task. No task's result depends on which thread
does it, or on how many there are, so neither does the flock.

A bird's wish is the unit direction that alignment and the pulls give it, before the turn limit and
the angular noise.
"""

from typing import NamedTuple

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
    sorting_distance,
)
from flock.birds.kernels.hull import measure_hull
from flock.birds.kernels.layout import CHUNK, SUM_UNIT, MarkerColumns, Scratch, Work
from flock.birds.kernels.measurements import sum_headings
from flock.birds.kernels.move import move
from flock.birds.kernels.predators import move_predators
from flock.birds.kernels.rules import Rules
from flock.birds.kernels.scan import scan
from flock.birds.kernels.searches import Searches
from flock.birds.kernels.separation_cohesion import aligns_too
from flock.birds.kernels.steering import align, limit_turn, panic, set_speeds, steer, turn_by_noise
from flock.birds.kernels.tiles import build_tiles
from flock.compiled.columns import Column, Record
from flock.compiled.compiler import i64, inline, kernel, part
from flock.compiled.noise import step_key
from flock.compiled.pointers import atomic_add, atomic_read, call, pointers
from flock.compiled.vector import each, filled, like

# Indices in `Work.counters`, a cache line apart: the next ticket, the number of tasks done, the sum
# over the cells of (birds in the cell)², and the tasks claimed in each thread's part of each phase.
_TICKETS, _DONE, _SQUARES, _CLAIMS = 0, 8, 16, 24
_CLAIMS_PER_THREAD = 16
# The phases of a step. The three from _REGRID on have work only if the flock is dense.
_SCAN, _PLAN, _ASSIGN, _SORT, _REGRID, _REASSIGN, _RESORT, _PREPARE, _MOVE = range(9)
_MAX_SPINS = 400_000  # A thread that has waited this long returns, to give up its core.
FINISHED = -1


class Batch(NamedTuple):
    """The steps to take in one call of `run`, and the calling thread's place among the threads."""

    seed: int
    first_step: int  # The number of the first step, on which the noise depends.
    steps: int  # How many steps to take.
    threads: int  # How many threads share the work.
    thread: int  # The number of the calling thread, from 0.
    keeps_steps: bool = False  # Whether to copy the birds to `Work.kept` after each step.


@inline
def _tasks_in_phases(n: int, threads: int) -> tuple[int, ...]:
    """Return the number of tasks in each phase of a step, for `n` birds on so many `threads`.

    The last phase has a task for each strip of grid rows. Strips are small enough to stay in the
    processor's cache. A huge flock is sorted in several shares a thread, so that the others can
    help out a thread whose core the window has taken.
    """
    sorts = 1 if threads == 1 else threads * max(1, min(n // (125_000 * threads), 4))
    strips = threads * max(1 if threads == 1 else 4, n // (4096 * threads))
    return threads, 1, sorts, sorts, 1, threads, threads, threads, strips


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
    """Do tasks of a batch of steps until none is left. Every thread calls this at the same time.

    Args:
        work: The arrays that all threads share.
        markers: The predators and attractors.
        r: The model's parameters.
        grids: An array of one `GRID` record, which holds the layout of the cells.
        scratch: This thread's scratch memory.
        searches: The addresses of the neighbour searches that have been compiled.
        batch: The steps to take, and this thread's number.
        ticket: FINISHED on the first call, or else the ticket that the last call returned.

    Returns:
        FINISHED when no task is left. After a long wait for other threads, or if the dense search
        is needed but not yet compiled, it returns the ticket of the task that it has not begun. The
        caller should then sleep or compile, and call again with that ticket.
    """
    w, m, s, grid = pointers(work), pointers(markers), pointers(scratch), grids[0]
    threads, counts = batch.threads, _tasks_in_phases(r.n, batch.threads)
    strips = counts[_MOVE]
    while True:
        if ticket == FINISHED:
            ticket = atomic_add(w.counters, _TICKETS, 1)
        step, task = divmod(ticket, sum(counts))
        if step >= batch.steps:
            return FINISHED
        phase, tasks_before = _phase_of(task, counts)
        if not _wait_until_done(w.counters, ticket - task + tasks_before):
            return ticket
        if phase == _MOVE and grid.graded and not (r.k or searches.crowd):
            return ticket
        key = step_key(batch.seed, batch.first_step + step)
        if phase == _PLAN:
            _plan(w, r, grid, threads)
        elif phase == _REGRID:
            if is_crowded(grid, r, w.counters[_SQUARES]):
                plan_graded(w.now.place, w.cells, grid, r, w.counters[_SQUARES])
        elif phase != _MOVE:
            share = _claim(w.counters, phase, counts[phase], batch)
            if phase == _SCAN:
                scan(w, m, r, share, threads)
            elif phase == _PREPARE:
                _prepare_search(w, m, r, grid, key, share, threads)
            elif phase < _REGRID or grid.graded:
                _sort(w, r, grid, s, phase in (_SORT, _RESORT), share, counts[phase])
        else:
            strip = _claim(w.counters, phase, strips, batch)
            first, end = _search_strip(w, r, grid, s, searches, strip, strips)
            if not r.stops_at_sums:
                make_wishes(w, m, r, grid, key, first, end)
            if not r.stops_at_wish:
                turn_and_move(w, r, key, first, end)
                add_heading_sums(w, grid.corners if r.hull_force else i64(0), step, first, end)
            if batch.keeps_steps:
                _keep_step(w, (step + 1) * r.n, first, end)
        atomic_add(w.counters, _DONE, 1)
        ticket = FINISHED


@part
def _phase_of(task: int, counts: tuple[int, ...]) -> tuple[int, int]:
    """Return a task's phase, and how many tasks of its step come before that phase.

    `task` is the task's index within its step, and `counts` holds the number of tasks in each
    phase.
    """
    phase = before = 0
    for tasks in counts:
        if task < before + tasks:
            break
        phase, before = phase + 1, before + tasks
    return phase, before


@part
def _wait_until_done(counters: Column, tasks: int) -> bool:
    """Spin until that many `tasks` of the batch are done. Return False if that takes too long.

    `counters` is the shared array `Work.counters`, in which the threads count finished tasks.
    """
    spins = 0
    while atomic_read(counters, _DONE) < tasks and spins <= _MAX_SPINS:
        spins += 1
    return spins <= _MAX_SPINS


@part
def _claim(counters: Column, phase: int, tasks: int, batch: Batch) -> int:
    """Claim a task of the phase that no thread has yet, and return its index in the phase.

    `counters` is the shared array `Work.counters`, and `tasks` is the number of tasks in `phase`.
    `batch` tells which thread is calling. A thread takes tasks in its own part of the box while any
    is left there, because birds that stay with one thread stay in one core's cache.
    """
    per_thread, owner = tasks // batch.threads, batch.thread
    while True:
        index = atomic_add(counters, _CLAIMS + _CLAIMS_PER_THREAD * owner + phase, 1)
        if index < per_thread:
            return owner * per_thread + index
        owner = (owner + 1) % batch.threads


@part
def _plan(w: Work, r: Rules, grid: Record, threads: int) -> None:
    """Plan this step's even grid, and reset the counters that last for one step.

    The plan is written to `grid`. `threads` is the number of threads that share the step.
    """
    plan_even(w, w.now.place, r, grid)
    for index in range(_SQUARES, _CLAIMS + _CLAIMS_PER_THREAD * threads):
        w.counters[index] = 0


@part
def _sort(
    w: Work, r: Rules, grid: Record, s: Scratch, assigned: bool, share: int, shares: int
) -> None:
    """Find the cells of one share of the birds or, once all are `assigned`, sort one share.

    The work is divided into `shares` parts, and `share` is the one to do, from 0.
    """
    if assigned:
        first = first_cell_of(w, grid, r.n, share, shares)
        end = first_cell_of(w, grid, r.n, share + 1, shares)
        squares = sort_cells(w, r.n, first, end, sorting_distance(grid, r), s.close)
        atomic_add(w.counters, _SQUARES, squares)
    else:
        chunks = (r.n + CHUNK - 1) // CHUNK
        assign_cells(w, grid, r.n, chunks * share // shares, chunks * (share + 1) // shares)


@part
def _prepare_search(
    w: Work, m: MarkerColumns, r: Rules, grid: Record, key: int, share: int, shares: int
) -> None:
    """Summarise one share of the rows of a graded grid, once the birds are sorted.

    The rows are divided into `shares` parts, and `share` is the one to do, from 0. The first share
    also does the work that is not divided: the running sums for cohesion, the convex hull, and
    moving the predators, whose noise comes from the step's random `key`.
    """
    rows = all_rows(grid) * grid.graded
    for row in range(rows * share // shares, rows * (share + 1) // shares):
        if not r.k:
            build_tiles(w, grid, row)
        if r.k or grid.pair_reach:
            measure_row(w.old.place, w.cells, grid, row)
    if share:
        return
    if grid.graded and r.cohesion_radius and not grid.all_cohere:
        sum_places(w.old.place, w.cells, grid)
    if r.hull_force:
        measure_hull(w.old.place, r.n, w.key, w.hull, grid)
    if r.predators:
        move_predators(w, m, r, key)


@part
def _search_strip(
    w: Work, r: Rules, grid: Record, s: Scratch, searches: Searches, strip: int, strips: int
) -> tuple[int, int]:
    """Run the neighbour searches on one strip of grid rows. Return its birds as (first, end).

    The rows are divided into that many `strips` of about equally many birds, and `strip` is the one
    to search, from 0.
    """
    first_row = first_row_from(w.cells, grid, r.n * strip // strips)
    end_row = first_row_from(w.cells, grid, r.n * (strip + 1) // strips)
    if r.k:
        call(searches.nearest, w, r, grid, s, first_row, end_row)
    elif not aligns_too(r, grid):
        call(searches.crowd if grid.graded else searches.within, w, r, grid, s, first_row, end_row)
    if grid.pair_reach:
        call(searches.pulls, w, r, grid, s, first_row, end_row)
    return birds_of(w.cells, grid, first_row, end_row)


@part
def make_wishes(
    w: Work, m: MarkerColumns, r: Rules, grid: Record, key: int, first: int, end: int
) -> None:
    """Replace the sums of neighbours' headings in `w.now.heading` by the birds' wishes.

    This applies panic, alignment with any vectorial noise, and the pulls. It also sets the speed of
    birds that slow down.

    Args:
        w: The arrays that all threads share.
        m: The predators and attractors.
        r: The model's parameters.
        grid: The layout of the cells, a `GRID` record.
        key: The step's random key, from `step_key`.
        first, end: The birds to work on, as indices [first, end).
    """
    if r.speed_exponent:
        set_speeds(w, r, first, end)
    panic(w, m, r, first, end)
    align(w.now, w.old, w.seen, r, key, first, end)
    steer(w, m, r, grid, first, end)


@part
def turn_and_move(w: Work, r: Rules, key: int, first: int, end: int) -> None:
    """Apply the turn limit and the angular noise to the birds' wishes, and move the birds.

    Args:
        w: The arrays that all threads share, with the wishes in `w.now.heading`.
        r: The model's parameters.
        key: The step's random key, from `step_key`.
        first, end: The birds to work on, as indices [first, end).
    """
    if r.max_turn_degrees < 180.0:
        limit_turn(w.now.heading, w.old.heading, r, first, end)
    turn_by_noise(w.now.heading, w.old.id, r, key, first, end)
    move(w, w.now, w.old, r, r.speed, first, end)


@part
def _keep_step(w: Work, shift: int, first: int, end: int) -> None:
    """Copy the moved birds [`first`, `end`) to `w.kept`, with `shift` added to their indices."""
    each(_copy, w.kept.place, w.now.place, shift, first, end)
    each(_copy, w.kept.heading, w.now.heading, shift, first, end)
    _copy(w.kept.speed_factors, w.speed_factors, shift, first, end)


@part
def _copy(target: Column, source: Column, shift: int, first: int, end: int) -> None:
    """Copy `source` from `first` up to `end` to `target`, with `shift` added to the indices."""
    for i in range(first, end):
        target[shift + i] = source[i]


@part
def add_heading_sums(w: Work, corners: int, step: int, first: int, end: int) -> None:
    """Add some birds' new headings to the step's row of `w.heading_sums`.

    The row holds the sum over all birds, the sum over the birds on the hull, and the number of
    those, all times SUM_UNIT.

    Args:
        w: The arrays that all threads share.
        corners: The number of birds listed in `w.hull`, or 0 if there is no hull force.
        step: The step's place in its batch, from 0.
        first, end: The birds to work on, as indices [first, end).
    """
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
