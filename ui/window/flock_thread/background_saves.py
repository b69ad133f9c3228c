"""Writes files on a thread of their own, so that neither the flock nor the window waits."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from pathlib import Path

from flock.errors import InputError, describe
from flock.storage.files import dated_name

from ...recording.notices import Notice, saved


class BackgroundSaves:
    """Runs saves one after another, and gives `notify` a notice of each one's file or error."""

    def __init__(self, notify: Callable[[Notice], None]) -> None:
        self._notify, self._thread = notify, ThreadPoolExecutor(1, "saving")

    def start(self, write: Callable[[], Path]) -> None:
        """Have `write`, which returns the path that it wrote, called in the background."""

        def write_and_notify() -> None:
            try:
                self._notify(saved(write()))
            except (InputError, OSError, MemoryError) as error:
                self._notify(Notice(f"Not saved: {describe(error)}", is_error=True, stays=True))
            except Exception as error:
                self._notify(Notice("", crash=error))

        self._thread.submit(write_and_notify)

    def save(self, folder: Path, word: str, ending: str, write: Callable[[Path], None]) -> None:
        """Write a file under a new dated name, in the background.

        Args:
            folder: The folder for the file.
            word: The word in its name, such as "still".
            ending: Its ending, such as ".png".
            write: A function that writes the file at the path that it is given.
        """

        def write_dated() -> Path:
            write(path := dated_name(folder, word).with_suffix(ending))
            return path

        self.start(write_dated)

    def finish(self, meanwhile: Callable[[], object]) -> None:
        """Wait for all the saves, and call `meanwhile` about twenty times a second."""
        last = self._thread.submit(lambda: None)
        while wait([last], 0.05).not_done:
            meanwhile()
