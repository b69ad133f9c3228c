"""The positions and sizes of the parts of the window."""

from dataclasses import dataclass, replace

from pygame import Rect

MIN_SIZE = (640, 400)  # pixels


@dataclass(frozen=True)
class Layout:
    """The rectangles of the window's parts, in pixels, and the scale of its controls.

    Attributes:
        u: The number of pixels in one layout unit. The sizes of all controls are given in such
            units.
        window: The whole window.
        toolbar: The row of buttons above the flock.
        flock: The part in which the flock is shown.
        strip: The column of a talk's slides at its left, which has no width without a talk.
        graph: The graph at the lower left, usually of an observable against time.
        curve: The transition curve beside it.
        panel: The side panel of settings.
        status: The status line along the bottom.
    """

    u: float
    window: Rect
    toolbar: Rect
    flock: Rect
    strip: Rect
    graph: Rect
    curve: Rect
    panel: Rect
    status: Rect


def first_size(screen: tuple[int, int], display_scale: float) -> tuple[int, int]:
    """Return the width and height at which the window opens on a screen of size `screen`.

    It takes most of the screen, and more of a small one, but leaves room for a title bar and a task
    bar. `display_scale` is the system's scaling, such as 1.5.
    """
    width = min(screen[0], max(1280 * display_scale, 0.85 * screen[0]))
    height = min(screen[1] - 80 * display_scale, max(660 * display_scale, 0.85 * screen[1]))
    return max(int(width), MIN_SIZE[0]), max(int(height), MIN_SIZE[1])


def lay_out(size: tuple[int, int], ui_scale: float, display_scale: float) -> Layout:
    """Return the layout for a window of `size` pixels.

    The controls follow the system's `display_scale`, grow with a large window, and are multiplied
    by the user's `ui_scale`. They shrink if they would not fit.
    """
    width, height = max(size[0], MIN_SIZE[0]), max(size[1], MIN_SIZE[1])
    natural_scale = max(display_scale, min(width / 1440, height / 820))
    u = int(16 * min(natural_scale * ui_scale, width / 1016, height / 620)) / 16
    left, top, bottom = width - round(344 * u), round(52 * u), height - round(30 * u)
    graphs = bottom - round(min(max(0.19 * height, 136 * u), 180 * u))
    split = left - round(min(max(0.3 * left, 268 * u), 360 * u))
    return Layout(
        u,
        window=Rect(0, 0, width, height),
        toolbar=Rect(0, 0, left, top),
        flock=Rect(0, top, left, graphs - top),
        strip=Rect(0, top, 0, graphs - top),
        graph=Rect(0, graphs, split, bottom - graphs),
        curve=Rect(split, graphs, left - split, bottom - graphs),
        panel=Rect(left, 0, width - left, bottom),
        status=Rect(0, bottom, width, height - bottom),
    )


def without_curve(layout: Layout) -> Layout:
    """Return `layout` with the graph taking the place of the transition curve too."""
    graph = layout.graph.union(layout.curve)
    return replace(layout, graph=graph, curve=Rect(graph.topright, (0, graph.height)))


def with_strip(layout: Layout) -> Layout:
    """Return `layout` with room for the slides of a talk, taken from the flock's."""
    strip = layout.strip.move_to(width=round(172 * layout.u))
    flock = layout.flock.move_to(width=layout.flock.width - strip.width, left=strip.right)
    return replace(layout, strip=strip, flock=flock)
