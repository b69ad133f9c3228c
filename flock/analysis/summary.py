"""Time averages of runs, and the row of a summary that the runs at one point give.

Throughout, `others` names the observables that were measured besides order.
"""

import itertools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from flock.analysis import statistics
from flock.core.model import ANY_OBSERVABLES
from flock.core.own_observables import observable_named
from flock.core.vectors import Array

_FEWEST_CORRELATION_TIMES = 64  # With fewer in all its runs together, a point is "short".


class RunAverages(NamedTuple):
    """The time averages of one run.

    Attributes:
        means: The means of order, order², order⁴ and the other observables, of shape (columns,).
        blocks: Their `block_means`, of shape (blocks, columns).
        discarded: How many rows at the start were left out.
        settled: Whether every observable reached a steady state.
        correlation_times: How many of its slowest observable's correlation times it spans.
    """

    means: Array
    blocks: Array
    discarded: int
    settled: bool
    correlation_times: float


def moments(series: dict[str, Array], others: Sequence[str]) -> Array:
    """Stack order, order², order⁴ and the `others` from the named `series` as columns.

    The result has the shape (rows, 3 + len(others)).
    """
    order = series["order"]
    return np.column_stack([order, order**2, order**4, *(series[name] for name in others)])


def _observed(columns: Array) -> list[int]:
    """Return the indices of those `moments` that decide whether a run has settled."""
    # Columns 1 and 2 are powers of the order, and a rule's own observable may have gaps.
    return [i for i in (0, *range(3, columns.shape[1])) if np.isfinite(columns[:, i]).all()]


def _steady_state(columns: Array, others: Sequence[str]) -> tuple[int, bool]:
    """Return the rows in the longest transient among the `moments`, and whether all settle."""
    # A length or an area has no natural size of 1 by which to judge that it has settled.
    with_unit = {i for i, name in enumerate(others, 3) if observable_named(name).length_power}
    transients = [
        statistics.find_steady_state(columns[:, index], None if index in with_unit else 1.0)
        for index in _observed(columns)
    ]
    return max(cut for cut, _ in transients), all(settled for _, settled in transients)


def average_run(columns: Array, discard: int | None, others: Sequence[str] = ()) -> RunAverages:
    """Drop the transient from a run's series, and return the averages of the rest.

    Args:
        columns: The series as `moments` gives them, of the shape (rows, 3 + len(others)).
        discard: How many rows to drop, or None for the longest transient of any observable.
        others: The names of the columns after the third.
    """
    transient, settled = _steady_state(columns[discard:], others)
    discard = transient if discard is None else discard
    kept = columns[discard:]
    slowest = max(statistics.correlation_time(kept[:, index]) for index in _observed(kept))
    blocks = statistics.block_means(kept)
    return RunAverages(kept.mean(axis=0), blocks, discard, settled, len(kept) / slowest)


def with_more_averages(run: RunAverages, series: Sequence[Array]) -> RunAverages:
    """Return `run` with a further column of averages for each of `series`, of the shape (rows,).

    They lose the same first rows as the run did, and have no say in what counts as transient.
    """
    kept = [values[run.discarded :] for values in series]
    return run._replace(
        means=np.append(run.means, [values.mean() for values in kept]),
        blocks=np.column_stack([run.blocks, *map(statistics.block_means, kept)]),
    )


def signed_observables(others: Sequence[str]) -> list[str]:
    """Return those of the observables named in `others` that can be negative, such as turning."""
    return [name for name in others if observable_named(name).signed]


def sign_columns(others: Sequence[str]) -> list[str]:
    """Return the names of the columns that a sweep adds for each signed observable among `others`.

    NAME_signed is its plain mean, and NAME_squared is its mean square.
    """
    return [
        f"{name}_{kind}" for name in signed_observables(others) for kind in ("signed", "squared")
    ]


def quantities(others: Sequence[str]) -> list[str]:
    """Return the names of the columns that have errors, in a sweep that measured `others` too."""
    return ["order", "susceptibility", "binder", *others, *sign_columns(others)]


def _averages_for_sweep(
    series: dict[str, Array], others: Sequence[str], discard: int | None
) -> RunAverages:
    """Return the averages of a sweep's run: those of `average_run`, then the `sign_columns`.

    A flock circles left or right by chance, so the means of several runs would cancel. A signed
    observable is therefore negated if its mean over the run is below 0.

    Args:
        series: The run's series by name, each of the shape (rows,).
        others: The observables to average besides order.
        discard: How many rows to drop, or None to find the transient.
    """
    run = average_run(moments(series, others), discard, others)
    flipped = [
        i for i, n in enumerate(others, 3) if n in signed_observables(others) and run.means[i] < 0
    ]
    run.means[flipped] *= -1
    run.blocks[:, flipped] *= -1
    return with_more_averages(
        run, [series[n] ** power for n in signed_observables(others) for power in (1, 2)]
    )


def averages_at_point(
    read_runs: Callable[[], Iterable[dict[str, Array]]], others: Sequence[str], discard: int | None
) -> list[RunAverages]:
    """Return the averages of each run at one point of a sweep, with the `sign_columns`.

    Args:
        read_runs: A function that yields each run's series by name, all of one shape (rows,). It
            may be called twice, as the runs need not all fit in memory.
        others: The observables to average besides order.
        discard: How many rows to drop, or None to find the transient.
    """
    runs = iter(read_runs())
    first_two = list(itertools.islice(runs, 2))
    runs = itertools.chain(first_two, runs)
    if discard is not None or len(first_two) == 1:
        return [_averages_for_sweep(series, others, discard) for series in runs]
    # A run's own cut tends to take an early dip for a transient, and no number of repeats would
    # average that bias away. So all lose the transient of their mean.
    total: Any = 0.0
    settled = []
    for series in runs:
        columns = moments(series, others)
        total = total + columns
        settled.append(_steady_state(columns, others)[1])
    shared, _ = _steady_state(total / len(settled), others)
    return [
        _averages_for_sweep(series, others, shared)._replace(settled=has_settled)
        for series, has_settled in zip(read_runs(), settled, strict=True)
    ]


def summary_row(
    runs: Sequence[RunAverages], others: Sequence[str], n: float, interval: int
) -> dict[str, Any]:
    """Combine the runs at one point into a row of a summary.

    Args:
        runs: The averages of each run, all over the same number of rows.
        others: The names of their columns after order, order² and order⁴.
        n: The number of birds, by which the susceptibility is scaled.
        interval: The steps from one row of a run's series to the next.

    Returns:
        The values of order, susceptibility, binder and the `others` by name, each with NAME_error.
        Then come "discarded", the steps that the runs dropped, "settled" and "short".
    """
    means = np.mean([run.means for run in runs], axis=0)
    blocks = np.stack([run.blocks.T for run in runs], axis=1)  # (columns, runs, blocks)
    order, square, fourth = means[:3]
    square = max(square, 1e-150)
    # Each quantity has its value, and the change that each block makes in it, to first order.
    estimates = {
        "order": (order, blocks[0]),
        "susceptibility": (n * max(square - order**2, 0), n * (blocks[1] - 2 * order * blocks[0])),
        "binder": (
            1 - fourth / (3 * square**2),
            (2 * fourth / square * blocks[1] - blocks[2]) / (3 * square**2),
        ),
    }
    estimates |= {name: (means[index], blocks[index]) for index, name in enumerate(others, 3)}
    # These keys come first, to set the order of the columns.
    row = dict.fromkeys(["order", "order_error", "susceptibility", "binder", *others], np.nan)
    for name, (value, changes) in estimates.items():
        error = statistics.standard_error(changes)
        # No quantity from 0 to 1 can scatter by more than ½, however little two runs agree.
        is_share = name in ANY_OBSERVABLES and ANY_OBSERVABLES[name].share
        row[name], row[f"{name}_error"] = float(value), min(error, 0.5) if is_share else error
    return row | {
        "discarded": max(run.discarded for run in runs) * interval,
        "settled": all(run.settled for run in runs),
        "short": sum(run.correlation_times for run in runs) < _FEWEST_CORRELATION_TIMES,
    }


def empty_row(others: Sequence[str]) -> dict[str, Any]:
    """Return the row that `summary_row` gives for `others`, but with NaN for means and errors.

    It stands for a point that has no result.
    """
    columns = np.full(3 + len(others), np.nan)
    nothing = RunAverages(columns, columns[None], 0, settled=False, correlation_times=np.inf)
    return summary_row([nothing], others, np.nan, interval=1)


def with_columns_last(row: dict[str, Any], added: Sequence[str]) -> dict[str, Any]:
    """Return `row` with the columns named in `added`, and their errors, moved to the end.

    Users' programs may count on the places of the other columns.
    """
    return dict(sorted(row.items(), key=lambda item: item[0].removesuffix("_error") in added))
