"""Time averages of runs, and the row of a summary that the runs at one point give.

Throughout, `others` names the observables that were measured besides order.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flock.analysis import statistics
from flock.core.own_observables import observable_named
from flock.core.vectors import Array


class RunAverages(NamedTuple):
    """The time averages of one run.

    Attributes:
        means: The means of order, order², order⁴ and the other observables, of shape (columns,).
        blocks: The same means over each nearly independent stretch, of shape (blocks, columns).
        discarded: How many rows at the start were left out.
        settled: Whether every observable reached a steady state.
        short: Whether the run spans too few correlation times to trust an error from its blocks.
    """

    means: Array
    blocks: Array
    discarded: int
    settled: bool
    short: bool


def moments(series: dict[str, Array], others: Sequence[str]) -> Array:
    """Stack order, order², order⁴ and the `others` from the named `series` as columns.

    The result has the shape (rows, 3 + len(others)).
    """
    order = series["order"]
    return np.column_stack([order, order**2, order**4, *(series[name] for name in others)])


def average_run(columns: Array, discard: int | None, others: Sequence[str] = ()) -> RunAverages:
    """Drop the transient from a run's series, and return the averages of the rest.

    Args:
        columns: The series as `moments` gives them, of the shape (rows, 3 + len(others)).
        discard: How many rows to drop, or None for the longest transient of any observable.
        others: The names of the columns after the third. They tell which are lengths or areas,
            since those have no natural size of 1 by which to judge that they have settled.
    """
    # Columns 1 and 2 are powers of the order, so they need no check of their own.
    # A rule's own observable may have gaps, and then has no say.
    observed = [
        i for i in (0, *range(3, columns.shape[1])) if np.isfinite(columns[discard:, i]).all()
    ]
    with_unit = {i for i, name in enumerate(others, 3) if observable_named(name).length_power}
    transients = [
        statistics.find_steady_state(columns[discard:, index], None if index in with_unit else 1.0)
        for index in observed
    ]
    discard = max(cut for cut, _ in transients) if discard is None else discard
    kept = columns[discard:]
    slowest = max((kept[:, index] for index in observed), key=statistics.correlation_time)
    blocks = np.array_split(kept, len(statistics.split_into_blocks(slowest)))
    return RunAverages(
        kept.mean(axis=0),
        np.array([block.mean(axis=0) for block in blocks]),
        discard,
        all(settled for _, settled in transients),
        not statistics.is_long_enough(slowest),
    )


def with_more_averages(run: RunAverages, series: Sequence[Array]) -> RunAverages:
    """Return `run` with a further column of averages for each of `series`, of the shape (rows,).

    They lose the same first rows as the run did, and have no say in what counts as transient.
    """
    kept = [values[run.discarded :] for values in series]
    pieces = (np.array_split(values, len(run.blocks)) for values in kept)
    return run._replace(
        means=np.append(run.means, [values.mean() for values in kept]),
        blocks=np.column_stack([run.blocks, *([p.mean() for p in each] for each in pieces)]),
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


def averages_for_sweep(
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


def summary_row(
    runs: Sequence[RunAverages], others: Sequence[str], n: float, interval: int
) -> dict[str, Any]:
    """Combine the runs at one point into a row of a summary.

    Errors come from the scatter between the runs if there are several, and otherwise from that
    between the one run's blocks.

    Args:
        runs: The averages of each run.
        others: The names of their columns after order, order² and order⁴.
        n: The number of birds, by which the susceptibility is scaled.
        interval: The steps from one row of a run's series to the next.

    Returns:
        The values of order, susceptibility, binder and the `others` by name, each with NAME_error.
        Then come "discarded", the most steps that any run dropped, "settled" and "short".
    """
    means = np.mean([run.means for run in runs], axis=0)
    samples = np.array([run.means for run in runs]) if len(runs) > 1 else runs[0].blocks
    estimates: dict[str, Any] = {
        "order": lambda m: m[0],
        "susceptibility": lambda m: n * max(m[1] - m[0] ** 2, 0.0),
        "binder": lambda m: 1 - m[2] / max(3 * m[1] ** 2, 1e-300),
    } | {name: (lambda m, index=index: m[index]) for index, name in enumerate(others, 3)}
    # These keys come first, to set the order of the columns.
    row = dict.fromkeys(["order", "order_error", "susceptibility", "binder", *others], np.nan)
    for name, estimate in estimates.items():
        row[name] = float(estimate(means))
        row[f"{name}_error"] = statistics.jackknife(samples, estimate)
    return row | {
        "discarded": max(run.discarded for run in runs) * interval,
        "settled": all(run.settled for run in runs),
        "short": len(runs) == 1 and runs[0].short,
    }


def empty_row(others: Sequence[str]) -> dict[str, Any]:
    """Return the row that `summary_row` gives for `others`, but with NaN for means and errors.

    It stands for a point that has no result.
    """
    columns = np.full(3 + len(others), np.nan)
    nothing = RunAverages(columns, columns[None], discarded=0, settled=False, short=False)
    return summary_row([nothing], others, np.nan, interval=1)


def with_columns_last(row: dict[str, Any], added: Sequence[str]) -> dict[str, Any]:
    """Return `row` with the columns named in `added`, and their errors, moved to the end.

    Users' programs may count on the places of the other columns.
    """
    return dict(sorted(row.items(), key=lambda item: item[0].removesuffix("_error") in added))
