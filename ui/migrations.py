"""All that `ui` knows of older formats and releases. Other code sees only today's.

The files in `tests/format1/` and its successors must always open.
"""

from typing import Any


def upgraded_scene(given: dict[str, Any], version: int) -> dict[str, Any]:
    """Return the keys `given` in a scene file of that format `version`, as today's has them."""
    if version == 1 and "state" in given:  # This is a recording of release 0.1, which left no key.
        return {"release": "0.1"} | given
    return given


def upgraded_past(header: Any) -> dict[str, Any]:
    """Return the `header` of a state's graphs and trails as today's, or raise TypeError."""
    # Format 2 had no camera in space, and format 5 no transition curve.
    return {"aim": (), "curve": ()} | header
