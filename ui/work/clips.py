"""A slide as a stretch to film."""

from ..playback.history import Clip, Moment, SeekPoint
from ..playback.settling import settled
from ..scene.keyframe import Keyframe
from ..scene.movie_settings import MovieSettings
from ..scene.scene_file import Scene


def clip_of(scene: Scene) -> Clip:
    """Return the stretch of `scene` that `render` would film."""
    movie = MovieSettings(**scene.movie_table)
    scene = settled(scene) if movie.settle else scene
    keyframe = Keyframe.of(scene.initial.build().snapshot(copy=True), scene.valid_history)
    start = SeekPoint(Moment(0, 0.0), keyframe, scene.shown)
    return Clip(start, list(scene.timeline), movie.skip, movie.skip + movie.seconds)
