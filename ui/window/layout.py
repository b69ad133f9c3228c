"""Where the parts of the window go."""

from dataclasses import dataclass

from pygame import Rect

SMALLEST = (640, 400)


@dataclass(frozen=True)
class Layout:
    """Rectangles in pixels. `u` is the unit that all sizes are given in."""

    u: float
    window: Rect
    toolbar: Rect
    stage: Rect
    graph: Rect
    curve: Rect
    panel: Rect
    status: Rect


def first_size(screen: tuple[int, int], display_scale: float) -> tuple[int, int]:
    """Most of the screen; more of a small one, but with room for a title bar and a task bar."""
    width = min(screen[0], max(1280 * display_scale, 0.85 * screen[0]))
    height = min(screen[1] - 80 * display_scale, max(660 * display_scale, 0.85 * screen[1]))
    return max(int(width), SMALLEST[0]), max(int(height), SMALLEST[1])


def lay_out(size: tuple[int, int], ui_scale: float, display_scale: float = 1.0) -> Layout:
    """The controls follow the display, grow with a large window, and shrink to fit a small one."""
    width, height = max(size[0], SMALLEST[0]), max(size[1], SMALLEST[1])
    suited = max(display_scale, min(width / 1440, height / 820))
    u = int(16 * min(suited * ui_scale, width / 1016, height / 620)) / 16
    left, top, foot = width - round(344 * u), round(52 * u), height - round(30 * u)
    graphs = foot - round(min(max(0.19 * height, 136 * u), 180 * u))
    split = left - round(min(max(0.3 * left, 268 * u), 360 * u))
    return Layout(
        u,
        window=Rect(0, 0, width, height),
        toolbar=Rect(0, 0, left, top),
        stage=Rect(0, top, left, graphs - top),
        graph=Rect(0, graphs, split, foot - graphs),
        curve=Rect(split, graphs, left - split, foot - graphs),
        panel=Rect(left, 0, width - left, foot),
        status=Rect(0, foot, width, height - foot),
    )
