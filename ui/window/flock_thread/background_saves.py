"""Files are written on threads of their own, so that neither the flock nor the window waits."""

import queue
import threading
from collections.abc import Callable
from pathlib import Path

from flock.errors import InputError, describe
from flock.storage.files import dated_name

from ...recording.notices import Notice, saved


class BackgroundSaves:
    """Each errand ends with a notice: where the file is, or why it is not."""

    def __init__(self, notices: queue.SimpleQueue[Notice]) -> None:
        self._notices = notices
        self._threads: list[threading.Thread] = []
        self._listing = threading.Lock()
        self._naming = threading.Lock()  # held from choosing a name until its file exists

    def start(self, finish: Callable[[], Path], failure: str) -> None:
        """Run `finish`, which returns its file. `failure` begins the notice if it cannot."""

        def errand() -> None:
            try:
                self._notices.put(saved(finish()))
            except (InputError, OSError, MemoryError) as error:
                self._notices.put(Notice(failure + describe(error), is_error=True, stays=True))
            except Exception as error:
                self._notices.put(Notice("", crash=error))

        thread = threading.Thread(target=errand, name="saving")
        with self._listing:
            self._threads = [*filter(threading.Thread.is_alive, self._threads), thread]
            thread.start()

    def save(self, folder: Path, word: str, ending: str, write: Callable[[Path], None]) -> None:
        """Give `write` a new dated name in the folder."""

        def named() -> Path:
            with self._naming:
                write(path := dated_name(folder, word).with_suffix(ending))
            return path

        self.start(named, "Not saved: ")

    def finish(self, meanwhile: Callable[[], object]) -> None:
        """Wait for them all."""
        for thread in self._threads:
            while thread.is_alive():
                thread.join(0.05)
                meanwhile()
