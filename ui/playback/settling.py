"""Starts a scene from a flock that has settled, and not from scattered birds."""

from dataclasses import replace

from flock.core.initial_conditions import continuing_from
from flock.core.model import model_of
from flock.errors import warn

from ..scene.overrides import with_changes_after_rewinds
from ..scene.own_rules import with_copied_rules
from ..scene.scene_file import Scene
from .player import Player
from .transition import crossing_steps

_MAX_STEPS, _STRIDE = 20_000, 50  # steps


def settled(scene: Scene) -> Scene:
    """Return `scene` changed to start from a flock whose order is steady.

    The flock is run under the opening parameters, without the timeline. If it has not settled after
    20,000 steps, a warning is given and the scene starts from there.
    """
    model_of(scene.initial.params).require("settle", lambda model: model.has_transition)
    player = Player(with_copied_rules(replace(scene, timeline=())))
    # The order can pause before bands or schools have formed, which takes trips across the box.
    shortest = crossing_steps(scene.initial.params)
    while player.clock < (shortest if player.curve.settled else _MAX_STEPS):
        player.run_to(player.clock + _STRIDE)
    if not player.curve.settled:
        warn(f"the order had not settled after {_MAX_STEPS:,} steps; the movie starts there")
    return replace(
        with_changes_after_rewinds(scene),  # The new start no longer shows what was changed.
        initial=continuing_from(player.source.snapshot(copy=True)),
        display_history=player.display_history(),
    )
