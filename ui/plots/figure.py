"""What every figure shares: its style, a line of parameters, and how it is saved."""

import math
import textwrap
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS
from flock.core.model import ANY_OBSERVABLES, full_name, model_of, symbol
from flock.core.own_observables import observable_named
from flock.core.rules.rule import PREFIX, is_argument
from flock.core.settings import rounded, show
from flock.core.snapshot import ModelParams
from flock.storage.files import atomic

from . import STYLE_FILE

# These are Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_ALWAYS_SHOWN = ("n", "box", "radius", "speed", "noise", "noise_kind", "boundary", "density")


def _style() -> Any:
    """Return the value of every matplotlib setting but the backend, as our style file has them.

    All are given, in case the user's code has changed some since matplotlib was imported.
    """
    settings = matplotlib.rc_params_from_file(STYLE_FILE)
    return {name: settings[name] for name in settings if name != "backend"}


def quantity_label(name: str, params: ModelParams) -> str:
    """Return the axis label for `name`, a parameter or a measured quantity, under `params`."""
    if name in model_of(params).settings or is_argument(name):
        label = full_name(name, params)
        return f"{label} (degrees)" if name == "vision_degrees" else label
    special = {"susceptibility": "Susceptibility χ", "binder": "Binder cumulant"}
    for stem, observable in ANY_OBSERVABLES.items():
        special[f"{stem}_signed"] = f"Mean {observable.label.lower()}"
        special[f"{stem}_squared"] = f"Mean square of {observable.label.lower()}"
    return special.get(name) or observable_named(name).label


def format_setting(name: str, value: object, params: ModelParams) -> str:
    """Return text such as "σ = 0.2" for the parameter `name` and its `value`, to four digits.

    The parameter goes by its letter under `params`, if it has one.
    """
    shown = show(rounded(value, 4))
    return f"{symbol(name, params) or name.removeprefix(PREFIX).replace('_', ' ')} = {shown}"


def parameters_line(initial: InitialConditions, left_out: Collection[str] = ()) -> str:
    """Return a line such as "N = 200, σ = 0.2" that states the parameters of `initial`.

    It has the main parameters and any that are not at their defaults, if they apply and are not
    named in `left_out`. Then come the user's rule, and the numbers of markers and obstacles.
    """
    p, model = initial.params, model_of(initial.params)
    defaults = model.defaults
    names = [n for n in vars(p) if n in _ALWAYS_SHOWN or getattr(p, n) != getattr(defaults, n)]
    names = [n for n in names if initial.all_obstacles or not model.settings[n].needs_obstacle]
    if "density" in initial.pinned:
        names.append("density")
    parts = [
        format_setting(n, getattr(p, n), p)
        for n in names
        if n not in left_out and model.settings[n].applies(p)
    ]
    if rule := initial.rule:
        parts += [f"rule = {rule.name}"]
        parts += [format_setting(n, rule.value(n), p) for n in rule.settings if n not in left_out]
    counts = {kind: len(initial.positions_of(kind)) for kind in MARKER_KINDS}
    counts["obstacle"] = len(initial.all_obstacles)
    parts += [f"{kind}s = {count}" for kind, count in counts.items() if count]
    return ", ".join(parts)


def with_error(value: float, error: float) -> str:
    """Return text such as "0.452 ± 0.013", with `error` to two digits and `value` to match.

    A value with a negligible error is given alone, to five digits. One whose error is not known
    gets only two.
    """
    if not (math.isfinite(value) and math.isfinite(error)):
        return f"{rounded(float(value), 2):g}" if math.isfinite(value) else "nan"
    if error <= 1e-12 * abs(value):
        return f"{value:.5g}"
    error = rounded(float(error), 2)
    digits = 1 - math.floor(math.log10(error))
    value = round(value, digits) + 0.0  # The sum drops the sign of a zero.
    if (size := max(abs(value), error)) < 1e-6:  # An area in square metres may be this small.
        power = math.floor(math.log10(size))
        places, unit = digits + power, 10.0**power
        return f"{value / unit:.{places}f}e{power} ± {error / unit:.{places}f}e{power}"
    return f"{value:.{max(digits, 0)}f} ± {error:.{max(digits, 0)}f}"


@dataclass(frozen=True)
class Report:
    """Where a set of figures is saved, and the text that each of them carries.

    The text is never read as mathematics, so it may hold dollar signs.

    Attributes:
        folder: The folder for the files.
        formats: The endings to save each figure with, such as "png" and "pdf".
        title: The title of every figure. If it is empty, each shows its own heading.
        parameters: The line of small print under every figure.
    """

    folder: Path
    formats: Sequence[str]
    title: str
    parameters: str

    @contextmanager
    def figure(
        self,
        name: str,
        heading: str,
        size: tuple[float, float],
        rows: int = 1,
        columns: int = 1,
        sharex: bool = False,
    ) -> Iterator[list[Any]]:
        """Yield the axes of a new figure, row by row, and save the figure when the block ends.

        Args:
            name: The name of its files, without an ending.
            heading: Its title, unless the report has one.
            size: Its width and height, in inches.
            rows: How many rows of axes it has.
            columns: How many columns of axes it has.
            sharex: Whether they all share one x axis.
        """
        with matplotlib.rc_context(_style()), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(size, layout="constrained")
            yield list(figure.subplots(rows, columns, squeeze=False, sharex=sharex).ravel())
            title = textwrap.fill(self.title or heading, int(9 * size[0]), max_lines=3)
            figure.suptitle(title, parse_math=False, fontsize=12, fontweight="bold")
            # Lines may break only after commas, so other spaces are hidden while wrapping.
            unbroken = self.parameters.replace(" ", "\0").replace(",\0", ", ")
            note = textwrap.fill(unbroken, int(15 * size[0])).replace("\0", " ")
            figure.supxlabel(note, parse_math=False, fontsize=8, color="0.35")
            for ending in self.formats:
                with atomic(self.folder / f"{name}.{ending}") as temporary:
                    figure.savefig(temporary, format=ending, dpi=150)
