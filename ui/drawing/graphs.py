"""Draws the scrolling graph of an observable, its spectrum, and order against noise."""

import math
from typing import NamedTuple

import numpy as np

from flock.analysis.statistics import spectrum
from flock.core.model import symbol
from flock.core.observable import Observable
from flock.core.vectors import Array

from ..playback.frame import Frame, Graph
from ..scene.graph_history import CAPACITY, Mark
from ..scene.view import MAX_STEP_RATE
from . import text
from .axes import Axes, Range, round_step
from .canvas import Canvas
from .theme import Theme

_SECONDS_SHOWN = 20


def _draw_heading(canvas: Canvas, theme: Theme, u: float, name: str, value: str = "") -> None:
    y = canvas.rect.top + 17 * u
    label = canvas.text(name, 14 * u, theme.text, True, midleft=(canvas.rect.left + 14 * u, y))
    canvas.text(value, 14 * u, theme.accent, True, midleft=(label.right + 10 * u, y))


def _value_range(values: Array, scale: float) -> Range:
    """Return round limits for an axis that holds 0 and all the `values`.

    Values far below 1e-9 × `scale` are rounding errors, so the axis does not shrink to fit them.
    """
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    step = round_step(max(high - low, 1e-9 * scale) / 4) if high > low else 1.0
    return math.floor(low / step) * step, max(math.ceil(high / step), 1 if low == 0 else 0) * step


def _share_range(values: Array) -> Range:
    """Return the axis limits (0, 1), or wider ones if a value passes 1, as a field's order can."""
    return (0, 1) if values.max(initial=0) <= 1 else _value_range(values, 1.0)


def _scale_of(observable: Observable, values: Array) -> float:
    """Return the typical size of `values`: the largest for a length or an area, and otherwise 1."""
    return float(np.abs(values).max(initial=0)) if observable.length_power else 1.0


def _envelope(steps: Array, values: Array, per_pixel: int) -> tuple[Array, Array]:
    """Thin (`steps`, `values`) to the lowest and highest value of each `per_pixel` steps.

    The groups begin at multiples of `per_pixel`, so the curve holds still as the graph scrolls.
    With fewer than three steps a pixel, nothing is thinned.
    """
    if per_pixel < 3 or len(steps) < 3:
        return steps, values
    starts = np.flatnonzero(np.diff(steps // per_pixel, prepend=-1))
    extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(steps[starts], 2), np.column_stack(extremes).ravel()


def steps_shown(graph: Graph, rate: float, seconds: float) -> float:
    """Return the steps across a `graph` of that many `seconds`, at `rate` steps a second."""
    span = round_step(max(len(graph.values), 500)) if rate >= MAX_STEP_RATE else seconds * rate
    return min(max(span, 40), CAPACITY // 2)


def measured_between(graph: Graph, first: float, last: float) -> tuple[Array, Array]:
    """Return the steps from `first` to `last` at which `graph` has a value, and those values."""
    start = max(0, math.floor(first) - graph.first_step)
    part = graph.values[start : max(start, math.ceil(last) - graph.first_step + 1)]
    finite = np.flatnonzero(np.isfinite(part))
    return (graph.first_step + start + finite).astype(float), part[finite]


def draw_graph(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """Plot the frame's chosen observable against the step, with a mark at each edit.

    If the view asks for the spectrum, that is plotted instead.
    """
    graph = frame.graph
    if graph.seconds:
        draw_series(canvas, whole_series(frame), theme, u)
        return
    span = steps_shown(graph, frame.view.steps_per_second, _SECONDS_SHOWN)
    observable = frame.observables[graph.name]
    steps, values = measured_between(graph, frame.step - int(span) - 1, frame.step)
    if frame.view.spectrum:
        _draw_spectrum(canvas, theme, u, observable, steps, values)
        return
    left = max(graph.first_step, frame.step + frame.glide - 1 - span)
    series = Series(observable, steps, values, graph.marks, (left, left + span))
    draw_series(canvas, series, theme, u)


class Series(NamedTuple):
    """An observable against time, ready to be plotted.

    Attributes:
        steps: The times of the values, in ascending order, shape (samples,).
        values: The observable's values, shape (samples,).
        marks: The edits to mark.
        limits: The steps at the left and right ends of the plot.
        now: The step that the sky shows. What comes later is drawn faintly.
        unit: The name of the unit in which the axis is labelled.
        step_length: The length of a step in that unit.
        chance, beside: As for a `Graph`.
    """

    observable: Observable
    steps: Array
    values: Array
    marks: tuple[Mark, ...]
    limits: Range
    now: float = math.inf
    unit: str = "step"
    step_length: float = 1.0
    chance: float = math.nan
    beside: Array | None = None


def whole_series(frame: Frame) -> Series:
    """Return the graph of `frame` for a whole record, in which gaps stay as NaN."""
    graph, now = frame.graph, frame.step / frame.graph.stride
    steps, limits = np.arange(float(len(graph.values))), (0, max(len(graph.values) - 1, 1))
    given = steps, graph.values, (), limits, now, "seconds", graph.seconds
    return Series(frame.observables[graph.name], *given, graph.chance, graph.beside)


def _draw_comparisons(axes: Axes, series: Series, theme: Theme, u: float) -> None:
    if math.isfinite(series.chance):
        y = axes.to_pixels(0, series.chance)[1]
        dashes = [(x, y, x + 5 * u, y) for x in np.arange(axes.rect.left, axes.rect.right, 10 * u)]
        axes.inside.segments(dashes, theme.text, u, 0.6)
        axes.inside.text("chance", 12 * u, theme.text, bottomright=(axes.rect.right, y - u))
    if series.beside is not None:
        points = axes.to_pixels(series.steps * series.step_length, series.beside)
        axes.inside.line(points, theme.attractor, 1.5 * u)


def draw_series(canvas: Canvas, series: Series, theme: Theme, u: float) -> Axes:
    """Plot `series` over the whole `canvas` in the colours of `theme`, and return its axes.

    `u` is the scale of text and lines, which is 1 in a picture of 1280×720 pixels.
    """
    observable, steps, values, marks, (left, right), now, unit, step_length, *_ = series
    so_far = values[: np.searchsorted(steps, now, side="right")]
    latest, known, so_far_known = "", values[np.isfinite(values)], so_far[np.isfinite(so_far)]
    if len(so_far_known) and observable.signed:  # A single step's turn is mostly noise.
        latest = f"mean {so_far_known[len(so_far_known) // 2 :].mean():.2g}"
    elif len(so_far) and math.isfinite(so_far[-1]):
        latest = f"{so_far[-1]:.3f}" if observable.share else f"{so_far[-1]:.4g}"
    _draw_heading(canvas, theme, u, observable.label, latest)
    scale, span = _scale_of(observable, known), right - left
    limits = _share_range(known) if observable.share else _value_range(known, scale)
    axes = Axes(canvas, theme, u, (left * step_length, right * step_length), limits, unit)
    inside, last_label_left = axes.inside, math.inf
    for mark in sorted((mark for mark in marks if left <= mark.step <= right + 1), reverse=True):
        x = axes.to_pixels(mark.step * step_length, 0)[0]
        inside.segments([x, axes.rect.top, x, axes.rect.bottom], theme.dim, u, 0.6)
        width = text.width(mark.label, 12 * u) + 8 * u
        start = min(x, axes.rect.right - width)
        if start + width < last_label_left:
            # The label goes at the top or the bottom, whichever the curve leaves free.
            end_step = mark.step + span * width / axes.rect.width
            after = values[(steps >= mark.step) & (steps < end_step)]
            curve_is_high = len(after) and after.mean() > sum(limits) / 2
            y = axes.rect.bottom - 10 * u if curve_is_high else axes.rect.top + 10 * u
            inside.text(mark.label, 12 * u, theme.text, midleft=(start + 4 * u, y))
            last_label_left = start

    def pixels(part: slice) -> Array:
        xs, ys = _envelope(steps[part], values[part], int(span / axes.rect.width))
        return axes.to_pixels(xs * step_length, ys)

    if len(so_far) < len(values):
        inside.line(pixels(slice(max(len(so_far) - 1, 0), None)), theme.dim, 1.3 * u, 0.8)
    points = pixels(slice(len(so_far)))
    inside.line(points, theme.accent, 1.7 * u)
    _draw_comparisons(axes, series, theme, u)
    for x, y in points[-1:][np.isfinite(points[-1:, 1])]:
        inside.disc((x, y), 3.2 * u, theme.accent)
    return axes


def _draw_spectrum(
    canvas: Canvas, theme: Theme, u: float, observable: Observable, steps: Array, values: Array
) -> None:
    """Plot the amplitude spectrum of `values`, measured at `steps`, and name its peak's period.

    With fewer than 16 values, the axes stay empty. `steps` and `values` both have shape (samples,).
    `observable` is what was measured, and names the plot. Frequencies are in cycles a step. `u` is
    the scale of text and lines, which is 1 in a picture of 1280×720 pixels.
    """
    frequencies = amplitudes = np.zeros(0)
    peak, max_frequency = "", 0.5
    if len(values) >= 16:
        interval = max(float(np.median(np.diff(steps[-50:]))), (steps[-1] - steps[0]) / 8192)
        resampled = np.interp(np.arange(steps[0], steps[-1], interval), steps, values)
        frequencies, amplitudes = spectrum(resampled, interval)
        peak = f"peak every {1 / frequencies[amplitudes.argmax()]:,.0f} steps"
        max_frequency = min(frequencies[-1], round_step(30 * frequencies[amplitudes.argmax()]))
    _draw_heading(canvas, theme, u, f"Spectrum of {observable.label.lower()}", peak)
    limits = _value_range(amplitudes, _scale_of(observable, values))
    axes = Axes(canvas, theme, u, (0, max_frequency), limits, "cycles a step")
    shown = frequencies <= max_frequency
    axes.inside.line(axes.to_pixels(frequencies[shown], amplitudes[shown]), theme.accent, 1.5 * u)


def draw_curve_heading(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    _draw_heading(canvas, theme, u, f"Order against {frame.model.control}")


def draw_curve(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """Plot the settled order found so far against the noise, or against a field's density.

    Each point has an error bar, and a ring marks the present state.
    """
    p, name = frame.params, frame.model.control
    draw_curve_heading(canvas, frame, theme, u)
    xs = *frame.model.settings[name].slider_range(p), getattr(p, name), *frame.curve
    orders = np.array([frame.order, *(mean for mean, _ in frame.curve.values())])
    axes = Axes(canvas, theme, u, (min(xs), max(xs)), _share_range(orders), symbol(name, p))
    inside = axes.inside
    if frame.curve:
        noise, order, error = np.array([(k, *v) for k, v in sorted(frame.curve.items())]).T
        bars = [axes.to_pixels(noise, order + sign * error) for sign in (-1, 1)]
        inside.line(axes.to_pixels(noise, order), theme.accent, 1.5 * u, 0.55)
        inside.segments(np.hstack(bars), theme.accent, 1.3 * u)
        for x, y in axes.to_pixels(noise, order):
            inside.disc((x, y), 2.8 * u, theme.accent)
    if len(frame.curve) < 2 and axes.rect.height > 50 * u:
        hint = "Fills in where the flock settles"
        y = axes.rect.top + axes.rect.height * (0.75 if frame.order > 0.5 else 0.25)
        inside.text(hint, 12 * u, theme.dim, midright=(axes.rect.right, y))
    x, y = axes.to_pixels(getattr(p, name), frame.order)
    inside.disc((x, y), 5.5 * u, theme.text, line=1.6 * u)
