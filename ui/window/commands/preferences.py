"""The user's own settings, which are kept between launches and belong to no scene."""

import contextlib
import tomllib
from dataclasses import asdict, dataclass
from pathlib import Path

import tomli_w

from flock.core.settings import read_changes, read_fields, setting
from flock.storage.files import checked_path, decode, typed_path, write_file

from ...locations import config_folder
from ...scene.movie_settings import QUALITIES, MovieOptions
from ...video.formats import GIF_RATES

SIZES = {"720p": (1280, 720), "1080p": (1920, 1080), "4K": (3840, 2160), "square": (1080, 1080)}


@dataclass(frozen=True)
class Preferences:
    """The settings on the Record tab, and the size of the controls."""

    # fmt: off
    movie_format: str = setting(
        "mp4", "choice", "Format",
        "MP4 plays in PowerPoint and Keynote; a GIF loops; frames are numbered PNG files.",
        choices=("mp4", "gif", "webm", "frames"), tabs={"Record": 1})
    movie_size: str = setting(
        "1080p", "choice", "Size", "The size of movies and stills, whatever the window's size.",
        choices=(*SIZES, "window"), tabs={"Record": 2})
    movie_fps: str = setting(
        "30", "choice", "Frame rate", "Frames a second. A GIF takes the nearest of 10, 20, 25, 50.",
        choices=("10", "20", "25", "30", "50", "60"), tabs={"Record": 3})
    movie_quality: str = setting(
        "standard", "choice", "Quality",
        "Under a size, a movie is as good as fits, with a smaller picture if it must.",
        choices=(*QUALITIES, "5 MB", "10 MB", "25 MB", "50 MB", "100 MB"), tabs={"Record": 3.5})
    folder: str = setting(
        "recordings", "text", "Folder", "Where movies, stills, scenes and tables are saved.",
        tabs={"Record": 4})
    ui_scale: float = setting(
        1.0, "number", "UI scale", "Makes the controls larger or smaller, as far as they fit.",
        limits=(0.5, 4), slider=(0.75, 2), tabs={"View": 9})
    # fmt: on

    def __post_init__(self) -> None:
        read_fields(self)
        checked_path(self.folder)

    def pixels(self, area_size: tuple[int, int]) -> tuple[int, int]:
        """Return the width and height of movies and stills, as even numbers of pixels.

        `area_size` is the size of the flock's part of the window, which is used if `movie_size` is
        "window".
        """
        width, height = SIZES.get(self.movie_size, area_size)
        return max(16, width - width % 2), max(16, height - height % 2)

    def movie_options(self, area_size: tuple[int, int]) -> MovieOptions:
        """Return where and how to make a recording's movie. `area_size` is as for `pixels`."""
        fps = int(self.movie_fps)
        if self.movie_format == "gif":
            fps = min(GIF_RATES, key=lambda rate: abs(rate - fps))
        key = "quality" if self.movie_quality in QUALITIES else "max_size"
        settings = {"size": self.pixels(area_size), "fps": fps, key: self.movie_quality}
        return MovieOptions(self.folder_path, self.movie_format, settings)

    @property
    def folder_path(self) -> Path:
        """The folder as a path, without any quotes around it and with ~ expanded."""
        return typed_path(self.folder)


def _file() -> Path:
    return config_folder() / "preferences.toml"


def load_preferences() -> Preferences:
    """Return the stored preferences, or the defaults if there are none that can be read."""
    try:
        stored = tomllib.loads(decode(_file().read_bytes())).get("preferences", {})
        return Preferences(**read_changes("preferences", Preferences, stored))
    except (OSError, ValueError):
        return Preferences()


def save_preferences(preferences: Preferences) -> None:
    """Store `preferences` for the next launch, or do nothing if they cannot be written."""
    with contextlib.suppress(OSError, UnicodeError):
        _file().parent.mkdir(parents=True, exist_ok=True)
        text = tomli_w.dumps({"format": 1, "preferences": asdict(preferences)})
        write_file(_file(), text.encode())
