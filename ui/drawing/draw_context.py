"""The context that is passed to each painter, which is a function that draws one kind of layer."""

from typing import NamedTuple

from ..playback.frame import Frame
from .camera import AnyCamera
from .canvas import Canvas
from .theme import Theme


class DrawContext(NamedTuple):
    """The frame that is being drawn, with the canvases, camera and colours to draw it with."""

    frame: Frame
    canvas: Canvas  # In two dimensions it is limited to the box, if any. Otherwise it is `stage`.
    stage: Canvas  # The whole part of the picture that is given to the flock.
    camera: AnyCamera
    theme: Theme
    u: float  # The scale of text and lines, which is 1 in a picture of 1280×720 pixels.
