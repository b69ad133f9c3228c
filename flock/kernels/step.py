"""The step loop, which any number of threads may run at once.

A step is a list of tasks in five phases. A thread draws the next ticket, waits until the phases
before it are done, and does the task. No task's result depends on who does it or on how many
there are, so neither does the flock.
"""

from flock.kernels.compiler import i64, kernel, part
from flock.kernels.grid import (
    assign_cells,
    is_crowded,
    plan_even,
    plan_graded,
    sort_cells,
    summarise_rows,
)
from flock.kernels.hull import survey_hull
from flock.kernels.intrinsics import atomic_add, atomic_read, pointers
from flock.kernels.layout import (
    CHUNK,
    TALLY,
    TRACE_UNIT,
    Column,
    Markers,
    Record,
    Rules,
    Scratch,
    Work,
)
from flock.kernels.look import look_nearest, look_within
from flock.kernels.motion import align, err, move, panic, steer
from flock.kernels.noise import step_key
from flock.kernels.predators import hunt
from flock.kernels.surveys import sum_headings

# Places in `Work.counters`, a cache line apart.
_TICKETS, _DONE, _SQUARES, _CLAIMS = 0, 8, 16, 24
_PATIENCE = 400_000  # spins before a waiting thread gives its core away
FINISHED = -1


@kernel
def run(
    work: Work,
    markers: Markers,
    r: Rules,
    grids: Record,
    scratch: Scratch,
    seed: int,
    first_step: int,
    steps: int,
    threads: int,
    home: int,
    ticket: int,
) -> int:
    """Work on `steps` steps until no ticket is left, and return FINISHED.

    After a long wait it returns the ticket in hand instead: sleep, and call again with it.
    `home` numbers the thread.
    """
    w, m, s, grid = pointers(work), pointers(markers), pointers(scratch), grids[0]
    chunks, zero = (r.n + CHUNK - 1) // CHUNK, i64(0)
    flights = threads * max(1 if threads == 1 else 4, r.n // (4096 * threads))
    # The first task of each phase; planning is task 0.
    assigning, sorting, surveying, flying = 1, 1 + threads, 1 + 2 * threads, 2 + 2 * threads
    while True:
        if ticket == FINISHED:
            ticket = atomic_add(w.counters, _TICKETS, 1)
        step, task = divmod(ticket, flying + flights)
        if step >= steps:
            return FINISHED
        phase = 0
        for start in (assigning, sorting, surveying, flying):
            phase = start if task >= start else phase
        spins = 0
        while atomic_read(w.counters, _DONE) < ticket - task + phase:
            spins += 1
            if spins > _PATIENCE:
                return ticket
        key, share = step_key(seed, first_step + step), zero
        if phase != 0 and phase != surveying:
            kind = int(phase > assigning) + int(phase > sorting)
            each = flights // threads if phase == flying else 1
            share = _claim(w.counters, kind, each, threads, home)
        rows, columns = grid.y.cells, grid.x.cells
        if phase == 0:
            plan_even(w.now, r, grid)
            for index in range(_SQUARES, _CLAIMS + 8 * threads):
                w.counters[index] = 0
        elif phase == assigning:
            assign_cells(w, grid, r.n, chunks * share // threads, chunks * (share + 1) // threads)
        elif phase == sorting:
            first, end = rows * share // threads, rows * (share + 1) // threads
            atomic_add(w.counters, _SQUARES, sort_cells(w, r.n, first * columns, end * columns))
        elif phase == surveying:
            if is_crowded(grid, r.n, w.counters[_SQUARES]):
                plan_graded(w.now, w.cells, grid, r.n, w.counters[_SQUARES])
                assign_cells(w, grid, r.n, zero, chunks)
                sort_cells(w, r.n, zero, grid.x.cells * grid.y.cells)
                summarise_rows(w.old, w.cells, grid)
            if r.hull_force:
                survey_hull(w.old, r.n, w.key, w.hull, grid)
            if r.predators:
                hunt(w, m, r, key)
        else:
            first_row, end_row = rows * share // flights, rows * (share + 1) // flights
            for row in range(first_row, end_row):
                first = i64(w.cells.start[row * columns])
                end = i64(w.cells.start[(row + 1) * columns])
                if r.k:
                    look_nearest(w, grid, s, r.k, r.cone, first, end)
                else:
                    look_within(w, grid, s, r.radius, r.cone, first, end)
            first = i64(w.cells.start[first_row * columns])
            end = i64(w.cells.start[end_row * columns])
            panic(w.now, w.old, w.seen, m, r, first, end)
            align(w.now, w.old, w.seen, r, key, first, end)
            steer(w, m, r, grid, first, end)
            err(w.now, w.old, r, key, first, end)
            move(w.now, w.old, w.crossings, r, r.speed, first, end)
            _tally(w, grid.corners if r.hull_force else zero, step, first, end)
        atomic_add(w.counters, _DONE, 1)
        ticket = FINISHED


@part
def _claim(counters: Column, phase: int, each: int, threads: int, home: int) -> int:
    """A task not yet taken, from the thread's own strip of the box while any is left there.

    Birds that stay with one thread stay in one core's cache.
    """
    while True:
        index = atomic_add(counters, _CLAIMS + 8 * home + phase, 1)
        if index < each:
            return home * each + index
        home = (home + 1) % threads


@part
def _tally(w: Work, corners: int, step: int, first: int, end: int) -> None:
    """Add birds [first, end) to the step's tally."""
    sum_x, sum_y = sum_headings(w.now, first, end)
    hull_x = hull_y = on_hull = 0
    for corner in range(corners):
        i = i64(w.hull[corner])
        if first <= i < end:
            x, y = sum_headings(w.now, i, i + 1)
            hull_x, hull_y, on_hull = hull_x + x, hull_y + y, on_hull + int(TRACE_UNIT)
    for index, amount in enumerate((sum_x, sum_y, hull_x, hull_y, on_hull)):
        if amount:
            atomic_add(w.trace, TALLY * step + index, amount)
