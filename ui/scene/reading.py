"""What the user is told and asked about how a file of tracks is read."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from flock.core.model import model_of
from flock.core.settings import Setting
from flock.errors import InputError, Question

from .opening import reader_for
from .scene_file import Scene


class Reading(NamedTuple):
    """One way to read the tracks at `path`.

    Attributes:
        settings: All the options that there are, by name.
        options: The values that the user has given for some.
        words: The question, or else what was understood.
        first_rows: The header and first rows, if it is a table.
        choices: The values to choose from, for each option that has been asked about.
        asked: The options that `words` ask about.
        is_refusal: Whether `words` say why the `options` will not do.
    """

    path: Path
    settings: Mapping[str, Setting]
    options: Mapping[str, Any] = {}
    words: str = ""
    first_rows: Sequence[Sequence[str]] = ()
    choices: Mapping[str, Sequence[str]] = {}
    asked: Collection[str] = ()
    is_refusal: bool = False

    @property
    def name(self) -> str:
        return self.path.absolute().name

    def after(self, error: InputError) -> "Reading":
        """Return what to ask, now that reading the file so has raised that `error`."""
        if not isinstance(error, Question):
            words = str(error).removeprefix(f"cannot open {self.path}: ")
            return self._replace(words=self._sentence(words), is_refusal=True)
        words = self._sentence(error.words)
        return self._replace(
            words=words,
            first_rows=error.first_rows or self.first_rows,
            choices={**self.choices, **error.choices},
            asked=tuple(error.choices),
            is_refusal=words == self.words,  # It has not been answered.
        )

    def _sentence(self, words: str) -> str:
        """Return `words` as a sentence that calls each option by its label."""
        for name, spec in self.settings.items():
            words = words.replace(spec.flag_for(name), spec.label)
            if words.startswith(f"{name} must"):
                words = spec.label + words.removeprefix(name)
        return f"{words[:1].upper()}{words[1:]}."


def first_reading(path: Path) -> Reading:
    reader = reader_for(path)
    return Reading(path, reader.settings if reader else {})


def reading_of(scene: Scene) -> Reading | None:
    """Return how `scene` was read, or None if it does not come straight from a file of tracks."""
    reader = model_of(scene.initial.params).reader
    if scene.read_options is None or not reader:
        return None
    _, rows = reader.understood(scene.initial.saved)
    return Reading(scene.origin[0], reader.settings, scene.read_options, scene.description, rows)
