"""The list of what Ctrl+Z takes back."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

_MAX_ENTRIES = 200
_MAX_BIRDS = 20_000_000  # The flocks that the entries hold have no more birds in all.
_SMALLEST_FLOCK = 400_000  # Any flock counts for so many, as its graphs take that much room.


class _Entry(NamedTuple):
    take_back: Callable[[], object]
    words: str
    birds: int


class Undo:
    """The functions that would take back what the user has done, latest last."""

    def __init__(self) -> None:
        self._entries: deque[_Entry] = deque(maxlen=_MAX_ENTRIES)

    def add(self, take_back: Callable[[], object], words: str = "", birds: int = 0) -> None:
        """Add an entry, and forget the oldest if there are too many.

        Args:
            take_back: The function that takes it back. It returns False if nothing was left to do.
            words: What it takes back, such as "the reset", if that would not be plain to see.
            birds: The size of the flock that the function holds, if any.
        """
        self._entries.append(_Entry(take_back, words, birds and max(birds, _SMALLEST_FLOCK)))
        heavy = [each for each in self._entries if each.birds]
        while len(heavy) > 1 and sum(each.birds for each in heavy) > _MAX_BIRDS:
            self._entries.remove(heavy.pop(0))

    def take_back(self) -> str:
        """Undo the last thing that can still be undone, and return what to tell the user."""
        while self._entries:
            entry = self._entries.pop()
            if entry.take_back() is not False:
                return entry.words and f"Took back {entry.words}"
        return "Nothing to take back"
