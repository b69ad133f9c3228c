"""The transition curve that the window has gathered, as a plot and a table."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from flock.analysis.tables import write_table
from flock.core.initial_conditions import InitialConditions
from flock.core.model import model_of

from .figure import COLOURS, Report, parameters_line, quantity_label


def save_transition(
    points: Mapping[float, tuple[float, float]], initial: InitialConditions, path: Path
) -> None:
    """Write a curve as the plot at `path`, which ends in .png, and as a PDF and a CSV beside it.

    Args:
        points: The mean order and its error, by the value of the model's control parameter.
        initial: The flock on which they were measured, whose parameters are printed on the plot.
        path: The plot's file.
    """
    name = model_of(initial.params).control
    values, order, error = np.array([(key, *each) for key, each in sorted(points.items())]).T
    write_table(path.with_suffix(".csv"), {name: values, "order": order, "order_error": error})
    report = Report(path.parent, ("png", "pdf"), "", parameters_line(initial, left_out=[name]))
    with report.figure(path.stem, f"Order against {name}", (6.4, 4.4)) as (axes,):
        axes.errorbar(values, order, error, fmt="o-", color=COLOURS[0], capsize=2)
        axes.set_xlabel(quantity_label(name, initial.params))
        axes.set_ylabel(quantity_label("order", initial.params))
        axes.set_ylim(0, max(1.02, (order + error).max()))
