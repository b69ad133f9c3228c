"""What the painter of a layer works with."""

from typing import NamedTuple

from ..playback.frame import Frame
from .camera import AnyCamera
from .canvas import Canvas
from .theme import Theme


class DrawContext(NamedTuple):
    """One frame, and where and how it is being drawn."""

    frame: Frame
    canvas: Canvas  # limited to the box
    stage: Canvas  # the flock's whole part of the picture
    camera: AnyCamera
    theme: Theme
    u: float  # the size of type and lines: 1 at 1280×720
