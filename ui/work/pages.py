"""The scenes that a window has opened, each with what the user has made of it, and the talk."""

import math
from dataclasses import dataclass, field, replace
from pathlib import Path

from flock.core.markers import new_id

from ..locations import is_bundled
from ..rewinding.bookmark import Bookmark
from ..scene.running_order import RunningOrder
from ..scene.scene_file import Scene, SceneFile
from ..scene.words import Words
from .changes import Changes, Name


@dataclass(eq=False)
class Page:
    """A slide, a preset or any other scene that has been opened.

    Attributes:
        scene: The scene as it was opened or last saved, to which Reset goes back.
        preset: The name of its preset, or "".
        file: The scene file that Save updates, if there is one.
        is_stored: Whether that file holds `scene`.
        changes: What the user has changed since.
        left: How it was left, if it has been.
        of_timeline: The things that its timeline placed, and that the user then moved or erased.
    """

    scene: Scene
    preset: str = ""
    file: SceneFile | None = None
    is_stored: bool = True
    changes: Changes = field(default_factory=Changes)
    left: Bookmark | None = None
    of_timeline: set[Name] = field(default_factory=set)

    @staticmethod
    def of(scene: Scene, preset: str = "") -> "Page":
        """Return a new page, whose markers have the ids by which the user's edits know them."""
        if markers := scene.initial.markers:
            named = tuple(replace(each, id=new_id()) for each in markers)
            scene = replace(scene, initial=replace(scene.initial, markers=named))
        is_users = scene.file and not is_bundled(scene.file.path)
        return Page(scene, preset, scene.file if is_users else None)

    @property
    def has_news(self) -> bool:
        """Whether there is anything to save."""
        return bool(self.changes) or not self.is_stored

    def edited(self, max_birds: float = math.inf) -> Scene:
        """Return its scene with the user's changes, or raise InputError if they do not go together.

        A scene of particular birds whose flock was edited gets the birds as they were `left`,
        unless it has a timeline, or they are over `max_birds`. A recording stays as it is.
        """
        scene, changes, left = self.scene, self.changes, self.left
        if scene.keyframes:
            return scene
        saved = scene.initial.saved
        has_own_birds = (saved and not saved.length) or changes.moves_birds
        takes_birds = has_own_birds and changes.of_flock and not scene.timeline
        if takes_birds and left and left.keyframe.size <= max_birds:
            return replace(left.scene(scene), **Words.of(scene)._asdict())
        return changes.applied_to(scene)

    def left_out(self) -> str:
        """Return a few words on any changes that `edited` cannot hold, or ""."""
        if self.scene.keyframes and self.changes.of_flock:
            return "it is a recording"
        if self.scene.timeline and self.changes.moves_birds:
            return "its timeline plays from the start, without the birds that you moved"
        return ""


@dataclass(eq=False)
class Talk:
    """The `slides` of a talk, in order. With none, there is no talk.

    Attributes:
        folder: The folder that Save updates, if there is one.
        files: The digest of each scene file there, when it was opened or last saved.
        is_stored: Whether those are its slides, in its order.
        title: What it is called while it has no folder.
    """

    slides: tuple[Page, ...] = ()
    folder: Path | None = None
    files: dict[Path, str] = field(default_factory=dict)
    is_stored: bool = True
    title: str = ""

    @staticmethod
    def of(order: RunningOrder) -> "Talk":
        slides = tuple(map(Page.of, order.scenes))
        files = {page.file.path: page.file.digest for page in slides if page.file and order.folder}
        return Talk(slides, order.folder, files, title=order.name)

    def holds(self, page: Page) -> bool:
        """Return whether the file of `page` is one of its `files`, and no other's since."""
        return bool(page.file and self.files.get(page.file.path) == page.file.digest)

    @property
    def name(self) -> str:
        return self.folder.name if self.folder else self.title

    @property
    def has_news(self) -> bool:
        """Whether there is anything to save."""
        return not self.is_stored or any(page.has_news for page in self.slides)
