"""Progress bars on the terminal."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any


def progress_bar(total: int, unit: str, is_shown: bool = True) -> Any:
    """Return a tqdm progress bar that counts up to `total` of the named `unit`.

    If it `is_shown`, it appears on standard error once the work has taken half a second.
    """
    from tqdm import tqdm

    style = {"delay": 0.5, "dynamic_ncols": True, "mininterval": 0.25}
    return tqdm(total=total, unit=unit, disable=not is_shown, **style)


@contextmanager
def share_progress(is_shown: bool = True) -> Iterator[Callable[[float], object]]:
    """Yield a function that sets a progress bar to the share that is done, from 0 to 1."""
    with ExitStack() as stack:
        bars: list[Any] = []

        def update(share: float) -> None:
            if not bars:  # Most files are scenes, which need no bar, nor the time to import one.
                bars.append(stack.enter_context(progress_bar(100, "%", is_shown)))
                bars[0].bar_format = "{percentage:3.0f}%|{bar}| {elapsed}"
            bars[0].update(int(100 * share) - bars[0].n)

        yield update
