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
from flock.core.rules.rule import PREFIX, is_argument
from flock.core.settings import rounded, show
from flock.core.snapshot import ModelParams
from flock.storage.files import atomic

from . import STYLE_FILE

# Okabe and Ito's colours, which stay apart under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_ALWAYS_STATED = ("n", "box", "radius", "speed", "noise", "noise_kind", "boundary", "density")


def _style() -> Any:
    """Every setting, in case the user's code has changed some since matplotlib was imported."""
    settings = matplotlib.rc_params_from_file(STYLE_FILE)
    return {name: settings[name] for name in settings if name != "backend"}


def label(name: str, params: ModelParams) -> str:
    """The axis label of a parameter or a measured quantity."""
    if name in model_of(params).settings or is_argument(name):
        return full_name(name, params) + " (degrees)" * (name == "vision_degrees")
    special = {"susceptibility": "Susceptibility χ", "binder": "Binder cumulant"}
    for stem, observable in ANY_OBSERVABLES.items():
        special[f"{stem}_signed"] = f"Mean {observable.label.lower()}"
        special[f"{stem}_squared"] = f"Mean square of {observable.label.lower()}"
    return special.get(name) or ANY_OBSERVABLES[name].label


def stated(name: str, value: object, params: ModelParams) -> str:
    """Such as "σ = 0.2"."""
    shown = show(rounded(value, 4))
    return f"{symbol(name, params) or name.removeprefix(PREFIX).replace('_', ' ')} = {shown}"


def parameters_line(initial: InitialConditions, left_out: Collection[str] = ()) -> str:
    """The main parameters, and any other that applies and is not at its default."""
    p, model = initial.params, model_of(initial.params)
    usual = model.defaults
    names = [n for n in vars(p) if n in _ALWAYS_STATED or getattr(p, n) != getattr(usual, n)]
    names += ["density"] * ("density" in initial.pinned)
    parts = [
        stated(n, getattr(p, n), p)
        for n in names
        if n not in left_out and model.settings[n].applies(p)
    ]
    if rule := initial.rule:
        parts += [f"rule = {rule.name}"]
        parts += [stated(n, rule.value(n), p) for n in rule.settings if n not in left_out]
    counts = {kind: len(initial.positions_of(kind)) for kind in MARKER_KINDS}
    parts += [f"{kind}s = {count}" for kind, count in counts.items() if count]
    return ", ".join(parts)


def with_error(value: float, error: float) -> str:
    """Such as "0.452 ± 0.013": the error to two digits, and the value to match."""
    if not (math.isfinite(error) and error > 1e-12 * abs(value)):
        return f"{value:.5g}"
    digits = max(0, 1 - math.floor(math.log10(error)))
    if (size := max(abs(value), error)) < 1e-6:  # such as an area in square metres
        power = math.floor(math.log10(size))
        places, unit = digits + power, 10.0**power
        return f"{value / unit:.{places}f}e{power} ± {error / unit:.{places}f}e{power}"
    return f"{value:.{digits}f} ± {error:.{digits}f}"


@dataclass(frozen=True)
class Report:
    """Where figures go, and the words on each. The words are never read as mathematics."""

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
        **shared: Any,
    ) -> Iterator[list[Any]]:
        """The axes of a new figure, which is saved when the block ends."""
        with matplotlib.rc_context(_style()), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure = Figure(size, layout="constrained")
            yield list(figure.subplots(rows, columns, squeeze=False, **shared).ravel())
            title = textwrap.fill(self.title or heading, int(9 * size[0]), max_lines=3)
            figure.suptitle(title, parse_math=False, fontsize=12, fontweight="bold")
            unbroken = self.parameters.replace(" ", "\0").replace(",\0", ", ")
            note = textwrap.fill(unbroken, int(15 * size[0])).replace("\0", " ")
            figure.supxlabel(note, parse_math=False, fontsize=8, color="0.35")
            for ending in self.formats:
                with atomic(self.folder / f"{name}.{ending}") as temporary:
                    figure.savefig(temporary, format=ending, dpi=150)
