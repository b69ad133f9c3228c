"""Files are written on threads of their own, so that neither the flock nor the window waits."""

import queue
import threading
from collections.abc import Callable
from pathlib import Path

from flock.errors import InputError, describe
from flock.storage.files import dated_name

from ...recording.notices import Notice, saved


class BackgroundSaves:
    """Runs each save on a new thread, and puts its file or its error into `notices`."""

    def __init__(self, notices: queue.SimpleQueue[Notice]) -> None:
        self._notices = notices
        self._threads: list[threading.Thread] = []
        self._threads_lock = threading.Lock()
        self._naming_lock = threading.Lock()  # It is held until the chosen name's file exists.

    def start(self, write: Callable[[], Path], failure: str) -> None:
        """Call `write`, which returns the path that it wrote, on a new thread.

        If it fails, the notice begins with the text `failure`.
        """

        def write_and_notify() -> None:
            try:
                self._notices.put(saved(write()))
            except (InputError, OSError, MemoryError) as error:
                self._notices.put(Notice(failure + describe(error), is_error=True, stays=True))
            except Exception as error:
                self._notices.put(Notice("", crash=error))

        thread = threading.Thread(target=write_and_notify, name="saving")
        with self._threads_lock:
            self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
            thread.start()

    def save(self, folder: Path, word: str, ending: str, write: Callable[[Path], None]) -> None:
        """Write a file under a new dated name, on a new thread.

        Args:
            folder: The folder for the file.
            word: The word in its name, such as "still".
            ending: Its ending, such as ".png".
            write: A function that writes the file at the path that it is given.
        """

        def write_dated() -> Path:
            with self._naming_lock:
                write(path := dated_name(folder, word).with_suffix(ending))
            return path

        self.start(write_dated, "Not saved: ")

    def finish(self, meanwhile: Callable[[], object]) -> None:
        """Wait for all the saves, and call `meanwhile` about twenty times a second."""
        for thread in self._threads:
            while thread.is_alive():
                thread.join(0.05)
                meanwhile()
