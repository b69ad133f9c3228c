"""All that `flock` knows of older formats and releases. Other code sees only today's.

The files in `tests/format1/` and its successors must always open.
"""

import json
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from flock.storage.arrays import Archive, reporting_damage

_MOST_BYTES = 1 << 30  # No array that is read here is larger.
_OBSERVABLES_IN_0_1 = 13  # Later observables are declared after these.
_DIGITS_IN_0_4, _DIGITS_IN_0_5 = 16, 32  # These are the lengths of a rule's digest.


def upgrade_state(archive: Archive, model: str, params: Any) -> None:
    """Supply what an older state of that `model`, with those `params`, lacks in its `archive`."""
    if model == "birds" and "crossings" not in archive:  # Format 1 has none.
        archive.supply("crossings", np.zeros((params.n, params.dimensions), np.int32))
    if model == "tracks" and "moves" not in archive:
        _upgrade_tracks_of_format_5(archive, params)


def _upgrade_tracks_of_format_5(archive: Archive, params: Any) -> None:
    # It kept no gaps at jumps, so a move is the difference of two positions.
    positions = archive.rows("positions", _MOST_BYTES // 8, params.dimensions)
    order = np.argsort(archive.numbers("animals", len(positions), kind="i"), kind="stable")
    moves = np.full(positions.shape, np.nan)
    moves[order[:-1]] = np.diff(positions[order], axis=0)
    archive.supply("moves", moves)
    # A periodic box lay about the origin, and never changed.
    frames = archive.array("times", "f", _MOST_BYTES).size
    archive.supply("box_sides", np.tile(params.size, (frames, 1)))
    archive.supply("box_corner", np.full(params.dimensions, -0.5))
    # Only the summary said that the rate was assumed.
    with reporting_damage("about"):
        about = json.loads(archive.array("about", "u", _MOST_BYTES).tobytes())
    if isinstance(about, dict):
        about["is_rate_assumed"] = "(assumed" in str(about.get("summary"))
        archive.supply("about", np.frombuffer(json.dumps(about).encode(), np.uint8))


def is_same_digest(stored: str, digest: str, of_function: bool) -> bool:
    """Return whether a `stored` digest of any release is sure to be of the rule with `digest`."""
    if of_function and len(stored) == _DIGITS_IN_0_5:  # Its second half was made as today's are.
        return stored == digest or digest.startswith(stored[_DIGITS_IN_0_4:])
    if not of_function and len(stored) == _DIGITS_IN_0_4:  # It left out the imported files.
        return digest.startswith(stored)
    return stored == digest


def is_old_function_digest(stored: str) -> bool:
    """Return whether an earlier release made a function's `stored` digest.

    It may then differ from today's though the function does not.
    """
    return len(stored) in (_DIGITS_IN_0_4, _DIGITS_IN_0_5)


def meant_all_observables(stored: Sequence[str], names: Sequence[str]) -> bool:
    """Return whether a sweep's `stored` observables were once all that there were, of `names`."""
    return len(stored) >= _OBSERVABLES_IN_0_1 and list(stored) == list(names[: len(stored)])


def doubt_of_sweep(folder: Path, manifest: Mapping[str, Any], all_params: Iterable[Any]) -> str:
    """Return a warning if the release that began a sweep may have got it wrong, or else "".

    `manifest` is that of `folder`, and `all_params` holds the parameters at each point.
    """
    rule = manifest.get("rule")
    if not isinstance(rule, Mapping):
        return ""
    is_by_0_4 = "begun_by" in manifest or len(rule.get("digest", "")) == _DIGITS_IN_0_4
    if not (is_by_0_4 and any(vars(p).get("noise_kind") == "vectorial" for p in all_params)):
        return ""
    return (
        f"release 0.4 began the sweep in {folder}, and may have given its rule too little "
        "vectorial noise; sweep into a new folder to measure it again"
    )


def fault_of_sweep(folder: Path, manifest: Mapping[str, Any], all_params: Iterable[Any]) -> str:
    """Do as `doubt_of_sweep` does, for values that are known to be wrong."""
    if manifest["format"] > 1:
        return ""
    wrong = {
        name
        for params in all_params
        for name in manifest["others"]
        if (params.space.wraps and name.startswith(("hull_", "bulk_")))
        or (vars(params).get("neighbours") == "nearest" and "cluster" in name)
    }
    if not wrong:
        return ""
    return (
        f"release 0.1 began the sweep in {folder}, and its runs have wrong values of "
        f"{', '.join(sorted(wrong))}; sweep into a new folder to measure them again"
    )
