"""The size, frame rate and length that a scene asks for when it is rendered."""

from dataclasses import dataclass

from flock.errors import InputError
from flock.setting_schema import both_sides, read_fields, setting, show


@dataclass(frozen=True)
class MovieSettings:
    """The `[movie]` table of a scene, and the flags of `render`."""

    # fmt: off
    size: float | tuple[float, float] = setting(
        (1920, 1080), "size", "Size", "Width×height in pixels.", limits=(16, 8192))
    fps: int = setting(30, "count", "Frame rate", "Frames a second.", limits=(1, 240))
    seconds: float = setting(10.0, "number", "Length", "Length in seconds.", limits=(0, 36_000))
    # fmt: on

    def __post_init__(self) -> None:
        read_fields(self)
        if self.pixels != both_sides(self.size):
            raise InputError(f"size must be in whole pixels, not {show(self.size)}")

    @property
    def pixels(self) -> tuple[int, int]:
        """The width and height."""
        width, height = both_sides(self.size)
        return int(width), int(height)
