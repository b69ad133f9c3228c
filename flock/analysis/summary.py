"""From the series of one point's runs to its row of a summary."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from flock.analysis import statistics
from flock.core.model import ANY_OBSERVABLES
from flock.core.vectors import Array


class RunAverages(NamedTuple):
    """One run, as means of order, order², order⁴ and the other observables."""

    means: Array
    blocks: Array  # the same over each nearly independent stretch
    discarded: int  # rows
    settled: bool
    short: bool  # too few correlation times for the error from blocking to be trusted


def moments(series: dict[str, Array], others: Sequence[str]) -> Array:
    """The columns that `digest` takes."""
    order = series["order"]
    return np.column_stack([order, order**2, order**4, *(series[name] for name in others)])


def digest(columns: Array, discard: int | None, others: Sequence[str] = ()) -> RunAverages:
    """Drop `discard` rows, or the transient of the slowest observable, and average the rest.

    `others` is as for `moments`. It tells lengths and areas, which have no natural size of 1.
    """
    watched = [0, *range(3, columns.shape[1])]
    with_unit = {i for i, name in enumerate(others, 3) if ANY_OBSERVABLES[name].length_power}
    found = [
        statistics.find_steady_state(columns[discard:, index], None if index in with_unit else 1.0)
        for index in watched
    ]
    discard = max(cut for cut, _ in found) if discard is None else discard
    kept = columns[discard:]
    slowest = max((kept[:, index] for index in watched), key=statistics.correlation_time)
    pieces = np.array_split(kept, len(statistics.blocks(slowest)))
    return RunAverages(
        kept.mean(axis=0),
        np.array([piece.mean(axis=0) for piece in pieces]),
        discard,
        all(settled for _, settled in found),
        not statistics.is_long_enough(slowest),
    )


def with_more_averages(run: RunAverages, series: Sequence[Array]) -> RunAverages:
    """The digest with the means of more series, which have no say in what counts as transient."""
    kept = [values[run.discarded :] for values in series]
    pieces = (np.array_split(values, len(run.blocks)) for values in kept)
    return run._replace(
        means=np.append(run.means, [values.mean() for values in kept]),
        blocks=np.column_stack([run.blocks, *([p.mean() for p in each] for each in pieces)]),
    )


def signed(others: Sequence[str]) -> list[str]:
    """Those that take either sign."""
    return [name for name in others if ANY_OBSERVABLES[name].signed]


def sign_columns(others: Sequence[str]) -> list[str]:
    """What a sweep adds for each signed observable: its plain mean, and its mean square."""
    return [f"{name}_{kind}" for name in signed(others) for kind in ("signed", "squared")]


def quantities(others: Sequence[str]) -> list[str]:
    """The columns of a sweep's summary that come with errors."""
    return ["order", "susceptibility", "binder", *others, *sign_columns(others)]


def averages_for_sweep(
    series: dict[str, Array], others: Sequence[str], discard: int | None
) -> RunAverages:
    """A digest of `others`, and then of their `sign_columns`.

    A flock circles left or right by chance, so the means of several runs would cancel. A signed
    observable therefore counts by the size of the run's mean.
    """
    run = digest(moments(series, others), discard, others)
    flipped = [i for i, n in enumerate(others, 3) if n in signed(others) and run.means[i] < 0]
    run.means[flipped] *= -1
    run.blocks[:, flipped] *= -1
    return with_more_averages(run, [series[n] ** power for n in signed(others) for power in (1, 2)])


def summary_row(
    runs: Sequence[RunAverages], others: Sequence[str], n: float, interval: int
) -> dict[str, Any]:
    """Estimates and their errors: across the runs if there are several, else across blocks."""
    means = np.mean([run.means for run in runs], axis=0)
    samples = np.array([run.means for run in runs]) if len(runs) > 1 else runs[0].blocks
    estimates: dict[str, Any] = {
        "order": lambda m: m[0],
        "susceptibility": lambda m: n * max(m[1] - m[0] ** 2, 0.0),
        "binder": lambda m: 1 - m[2] / max(3 * m[1] ** 2, 1e-300),
    } | {name: (lambda m, index=index: m[index]) for index, name in enumerate(others, 3)}
    row: dict[str, Any] = dict.fromkeys(
        ["order", "order_error", "susceptibility", "binder", *others]
    )
    for name, estimate in estimates.items():
        row[name] = float(estimate(means))
        row[f"{name}_error"] = statistics.jackknife(samples, estimate)
    return row | {
        "discarded": max(run.discarded for run in runs) * interval,
        "settled": all(run.settled for run in runs),
        "short": len(runs) == 1 and runs[0].short,
    }


def empty_row(others: Sequence[str]) -> dict[str, Any]:
    """The row of a point that has no result: the columns of `summary_row`, with NaN for numbers."""
    columns = np.full(3 + len(others), np.nan)
    nothing = RunAverages(columns, columns[None], discarded=0, settled=False, short=False)
    return summary_row([nothing], others, np.nan, interval=1)


def with_last(row: dict[str, Any], added: Sequence[str]) -> dict[str, Any]:
    """Programs may count on the places of the other columns, so the `added` ones go last."""
    return dict(sorted(row.items(), key=lambda item: item[0].removesuffix("_error") in added))
