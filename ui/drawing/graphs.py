"""The scrolling graph, its spectrum, and order against noise."""

import math

import numpy as np

from flock.analysis.statistics import spectrum
from flock.core.model import symbol
from flock.core.observable import Observable
from flock.core.vectors import Array

from ..playback.frame import Frame
from ..scene.graph_history import CAPACITY
from ..scene.view import MAX_STEP_RATE
from . import text
from .axes import Axes, Range, round_step
from .canvas import Canvas
from .theme import Theme

_SECONDS_SHOWN = 20


def _heading(canvas: Canvas, theme: Theme, u: float, name: str, value: str = "") -> None:
    level = canvas.rect.top + 17 * u
    label = canvas.text(name, 14 * u, theme.text, True, midleft=(canvas.rect.left + 14 * u, level))
    canvas.text(value, 14 * u, theme.accent, True, midleft=(label.right + 10 * u, level))


def _value_range(values: Array, scale: float) -> Range:
    """Round limits that hold 0 and the values. Rounding errors of `scale` do not fill them."""
    low, high = float(values.min(initial=0)), float(values.max(initial=0))
    step = round_step(max(high - low, 1e-9 * scale) / 4) if high > low else 1.0
    return math.floor(low / step) * step, max(math.ceil(high / step), 1 if low == 0 else 0) * step


def _share_range(values: Array) -> Range:
    """From 0 to 1, or further for the field's order, which can pass 1."""
    return (0, 1) if values.max(initial=0) <= 1 else _value_range(values, 1.0)


def _scale_of(observable: Observable, values: Array) -> float:
    """1 for a pure number. A length or an area may be of any size."""
    return float(np.abs(values).max(initial=0)) if observable.length_power else 1.0


def _envelope(steps: Array, values: Array, per_pixel: int) -> tuple[Array, Array]:
    """At most two points a pixel, which keep the extremes and hold still as the graph scrolls."""
    if per_pixel < 3 or len(steps) < 3:
        return steps, values
    starts = np.flatnonzero(np.diff(steps // per_pixel, prepend=-1))
    extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(steps[starts], 2), np.column_stack(extremes).ravel()


def draw_graph(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """The chosen observable against time, with a mark at each edit; or its spectrum."""
    graph, rate = frame.graph, frame.view.steps_per_second
    observable = frame.observables[graph.name]
    span = (
        _SECONDS_SHOWN * rate if rate < MAX_STEP_RATE else round_step(max(len(graph.values), 500))
    )
    span = min(max(span, 40), CAPACITY // 2)
    skipped = max(0, len(graph.values) - int(span) - 2)
    known = np.flatnonzero(np.isfinite(graph.values[skipped:])) + skipped
    steps, values = (graph.first_step + known).astype(float), graph.values[known]
    if frame.view.spectrum:
        _draw_spectrum(canvas, theme, u, observable, steps, values)
        return
    latest = (
        "" if not len(values) else f"{values[-1]:.3f}" if observable.share else f"{values[-1]:.4g}"
    )
    if observable.signed and len(values):  # a single step's turn is mostly noise
        latest = f"mean {values[len(values) // 2 :].mean():.2g}"
    _heading(canvas, theme, u, observable.label, latest)
    left = max(graph.first_step, frame.step + frame.glide - 1 - span)
    scale = _scale_of(observable, values)
    limits = _share_range(values) if observable.share else _value_range(values, scale)
    axes = Axes(canvas, theme, u, (left, left + span), limits, "step")
    inside, free_until = axes.inside, math.inf
    for mark in sorted(graph.marks, reverse=True):
        if mark.step < left:
            break
        x = axes.to_pixels(mark.step, 0)[0]
        inside.segments([x, axes.rect.top, x, axes.rect.bottom], theme.dim, u, 0.6)
        width = text.width(mark.label, 12 * u) + 8 * u
        start = min(x, axes.rect.right - width)
        if start + width < free_until:
            # On whichever side the line leaves free.
            after = values[
                (steps >= mark.step) & (steps < mark.step + span * width / axes.rect.width)
            ]
            high = len(after) and after.mean() > sum(limits) / 2
            level = axes.rect.bottom - 10 * u if high else axes.rect.top + 10 * u
            inside.text(mark.label, 12 * u, theme.text, midleft=(start + 4 * u, level))
            free_until = start
    points = axes.to_pixels(*_envelope(steps, values, int(span / axes.rect.width)))
    inside.line(points, theme.accent, 1.7 * u)
    for x, y in points[-1:]:
        inside.disc((x, y), 3.2 * u, theme.accent)


def _draw_spectrum(
    canvas: Canvas, theme: Theme, u: float, observable: Observable, steps: Array, values: Array
) -> None:
    frequencies = amplitudes = np.zeros(0)
    peak, top = "", 0.5
    if len(values) >= 16:
        interval = max(float(np.median(np.diff(steps[-50:]))), (steps[-1] - steps[0]) / 8192)
        even = np.interp(np.arange(steps[0], steps[-1], interval), steps, values)
        frequencies, amplitudes = spectrum(even, interval)
        peak = f"peak every {1 / frequencies[amplitudes.argmax()]:,.0f} steps"
        top = min(frequencies[-1], round_step(30 * frequencies[amplitudes.argmax()]))
    _heading(canvas, theme, u, f"Spectrum of {observable.label.lower()}", peak)
    limits = _value_range(amplitudes, _scale_of(observable, values))
    axes = Axes(canvas, theme, u, (0, top), limits, "cycles a step")
    shown = frequencies <= top
    axes.inside.line(axes.to_pixels(frequencies[shown], amplitudes[shown]), theme.accent, 1.5 * u)


def draw_curve(canvas: Canvas, frame: Frame, theme: Theme, u: float) -> None:
    """Settled order against noise so far, or against the field's density, and a ring for now."""
    p, name = frame.params, frame.model.control
    _heading(canvas, theme, u, f"Order against {name}")
    met = *frame.model.settings[name].slider_range(p), getattr(p, name), *frame.curve
    orders = np.array([frame.order, *(mean for mean, _ in frame.curve.values())])
    axes = Axes(canvas, theme, u, (min(met), max(met)), _share_range(orders), symbol(name, p))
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
        inside.text(
            hint,
            12 * u,
            theme.dim,
            midright=(
                axes.rect.right,
                axes.rect.top + axes.rect.height * (0.75 if frame.order > 0.5 else 0.25),
            ),
        )
    x, y = axes.to_pixels(getattr(p, name), frame.order)
    inside.disc((x, y), 5.5 * u, theme.text, line=1.6 * u)
