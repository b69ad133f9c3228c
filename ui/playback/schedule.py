"""What a player has yet to do: the rest of its timeline, and the changes that are under way."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

from flock.core.snapshot import ModelParams

from ..scene.edits import TimedEdit
from ..scene.view import MAX_STEP_RATE
from .ramps import Ramp


@dataclass
class Schedule:
    """A timeline, and how far it has been played. Its times are in steps from `origin`.

    Attributes:
        timeline: The edits, in order of their steps.
        origin: The player's clock at the timeline's step 0, which is a whole number.
        final_params: While there are ramps, the parameters that will hold once all have ended.
        index: How many of the edits have been made.
        stop_index: The edits from this index on are held back.
        ramps: The gradual edits that are under way.
        caption_ends: When the caption is to be cleared.
        hold: The seconds for which the flock is still to stand still.
        pace: The steps a second that "as fast as possible" stands for.
        pinned: The names of the view settings that the timeline must leave alone.
        present: While a rewound past is played again, the schedule that was left.
        present_step: The time at which that schedule takes over again.
    """

    timeline: list[TimedEdit]
    origin: float
    final_params: ModelParams
    index: int = 0
    stop_index: float = math.inf
    ramps: list[Ramp] = field(default_factory=list)
    caption_ends: float = math.inf
    hold: float = 0.0
    pace: float = MAX_STEP_RATE
    pinned: Collection[str] = ()
    present: "Schedule | None" = None
    present_step: float = math.inf

    @property
    def has_edits(self) -> bool:
        """Whether an edit is waiting, and is not held back."""
        return self.index < min(len(self.timeline), self.stop_index)

    @property
    def next_due(self) -> float:
        """The player's clock at the next edit or at the return to the present, or infinity."""
        step = self.timeline[self.index].step if self.has_edits else self.present_step
        return self.origin + step
