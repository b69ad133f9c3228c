"""The desk: which page is on the stage, the talk, what the user has changed, and how to undo it."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from flock.core.edit import FlockEdit
from flock.core.initial_conditions import restarting_from
from flock.core.model import population
from flock.core.rules.code import Code
from flock.core.snapshot import Snapshot

from ...rewinding.bookmark import Bookmark
from ...scene.edits import SetCaption, SetTitle, SetView, Shown
from ...scene.own_rules import rule_view, with_rule_view
from ...scene.scene_file import Scene
from ...scene.view import View
from ...scene.words import Words
from ...work.changes import Changes, Name, Placed, things_of, values_of
from ...work.pages import Page, Talk
from .messages import Slide
from .placing import edit_back_to
from .rule_versions import RuleVersions
from .stage import Stage
from .undo import Undo

_MAX_OTHER_PAGES = 5
_MAX_TRACK_ROWS = 200_000


def _is_worth_keeping(page: Page) -> bool:
    """Return False for a recording or long tracks that are only looked at, and have their files."""
    saved = page.scene.initial.saved
    if saved and saved.length:
        return saved.length.frames * population(saved.params) <= _MAX_TRACK_ROWS
    return page.changes.of_flock or not page.scene.keyframes


class Desk:
    """The user's work around a `stage`, which shows the first `page`, with their own `rules`.

    Attributes:
        page: The page on the stage.
        talk: The talk, which may have no slides.
        other_pages: The pages besides its slides that the user has changed, latest last.
        version: A count that rises whenever any of these changes.
        last_added: The page and its changes from which the latest slide was made, if any.
    """

    def __init__(self, stage: Stage, page: Page, talk: Talk, rules: RuleVersions) -> None:
        self._stage, self._player, self._rules = stage, stage.player, rules
        self.page, self.talk, self.undo = page, talk, Undo()
        self.other_pages: list[Page] = []
        self.version = 0
        self.last_added: tuple[Page, Changes] | None = None
        self._presets = {page.preset: page}
        self._last_slide = page  # A new slide goes after this one.

    @property
    def slides(self) -> tuple[Slide, ...]:
        return tuple(Slide(page, page.scene) for page in self.talk.slides)

    def note_page(self, page: Page) -> None:
        """Count `page` as the latest that the user has worked on."""
        self.version += 1
        if page.preset:
            self._presets[page.preset] = page
        if page not in self.talk.slides and _is_worth_keeping(page):
            earlier = [each for each in self.other_pages if each is not page]
            self.other_pages = [*earlier, page][-_MAX_OTHER_PAGES:]

    def _change(self, **fields: Any) -> None:
        self.page.changes = replace(self.page.changes, **fields)
        self.note_page(self.page)

    # Turning pages.

    def page_of_preset(self, name: str) -> Page | None:
        """Return the page on which the preset `name` was last opened, if it still shows that."""
        page = self._presets.get(name)
        return page if page and page.preset == name else None

    def leave(self, ends_sweep: bool = True) -> Bookmark:
        """Note in the open page how it stands, and return that. Usually this `ends_sweep` too."""
        if ends_sweep:
            self._stage.end_sweep()
        self.page.left = self._stage.bookmark()
        return self.page.left

    def turn_to(self, page: Page, keeps_pause: bool = False) -> None:
        """Show `page` as it was left, or else from its start, where it `keeps_pause` or its own."""
        if page is self.page:
            return
        self.leave()
        if page.left:
            self._stage.resume(page.left, page.scene, self._rules.joined)
        else:
            self._stage.play(self._rules.joined(page.scene))
            if page.scene.paused or not keeps_pause:
                self._stage.pause(page.scene.paused)
        self.page, page.left = page, None
        if page.preset:
            self._presets[page.preset] = page
        if page in self.talk.slides:
            self._last_slide = page
            self.version += 1

    def open(self, page: Page, talk: Talk | None = None, keeps_pause: bool = False) -> None:
        """Do as `turn_to` does, and switch to any other `talk`, in a way that can be undone."""
        old_page, old_talk = self.page, self.talk
        self.turn_to(page, keeps_pause)
        self._use_talk(talk or old_talk)

        def take_back() -> None:
            self.turn_to(old_page)
            self._use_talk(old_talk)

        if page is not old_page or talk:
            birds = old_page.left.size if old_page.left else 0
            self.undo.add(take_back, "the change of scene", birds)

    def _use_talk(self, talk: Talk) -> None:
        if talk is not self.talk:
            self.talk, self._last_slide = talk, self.page
            self.version += 1

    def _way_back(self) -> tuple[Callable[[], None], int]:
        """Return a function that restores the open page as it is now, and the birds it holds."""
        page, bookmark = self.page, self._stage.bookmark()
        scene, changes = page.scene, page.changes

        def take_back() -> None:
            self.turn_to(page)
            self._stage.resume(bookmark, scene, self._rules.joined)
            page.is_stored &= page.scene is scene
            page.scene, page.changes = scene, changes
            self.note_page(page)

        return take_back, bookmark.size

    def restart(self, reset: bool) -> None:
        """Carry out the request `Restart`."""
        self._stage.end_sweep()
        page, (take_back, birds) = self.page, self._way_back()
        if reset or page.scene.timeline:
            self._stage.play(self._rules.joined(page.scene))
            if page.scene.paused:
                self._stage.pause(True)
            # What a reset wipes out stays in the last work, until something else is changed.
            page.changes = Changes()
        else:
            initial = restarting_from(self._player.source.snapshot())
            scene = Scene(initial, codes=self._rules.newest, **self._player.shown._asdict())
            self._stage.play(scene)
            if page.scene.initial.saved or page.changes:
                self._change(of_flock=True)
        self.undo.add(take_back, "the reset" if reset else "the restart", birds)

    # The user's edits of the open page.

    @property
    def _is_in_past(self) -> bool:
        return self._stage.past.place() is not None

    @contextlib.contextmanager
    def editing(self) -> Iterator[None]:
        """The block edits the flock. If that drops a future, Ctrl+Z brings it back."""
        way_back = self._way_back() if self._is_in_past else None
        yield
        if way_back and not self._is_in_past:
            self.undo.add(way_back[0], "the new future", way_back[1])
            self.page.changes = self.page.changes.as_in(self._player.source.snapshot())
            if caption := self.page.scene.caption:  # Only a timeline's own goes with the future.
                self._player.apply(SetCaption(caption))
        self._change(of_flock=True)

    def note_params(self, before: dict[str, Any]) -> None:
        """Note as the user's own each value of the flock that differs from those `before`."""
        now = values_of(self._player.source.snapshot())
        changed = {name: value for name, value in now.items() if value != before.get(name)}
        self._change(params={**self.page.changes.params, **changed})

    def set_view(self, edit: SetView) -> None:
        self._stage.set_view(edit)
        self._change(view={**self.page.changes.view, **edit.values})

    def note_place(self, name: Name) -> None:
        """Note how a thing stands before the user places, moves or erases it."""
        flock, page = self._player.source.snapshot(), self.page
        if flock.length or (name[0] == "bird" and not self._player.source.model.has_individuals):
            return
        placed = Placed.in_flock(flock, name)
        is_known = name in page.changes.placed or name in things_of(page.scene.initial)
        if placed.thing and page.scene.timeline and name[0] != "bird" and not is_known:
            page.of_timeline.add(name)
        if not self._is_in_past:  # There, `editing` takes it back along with the new future.
            self.undo.add(partial(self._put_back, page, placed))

    def note_placed(self, name: Name) -> None:
        """Note where the user has put a thing."""
        if name not in self.page.of_timeline:
            placed = Placed.in_flock(self._player.source.snapshot(), name)
            self._change(placed={**self.page.changes.placed, name: placed})

    def _put_back(self, page: Page, placed: Placed) -> bool:
        self.turn_to(page)
        self._stage.return_to_present()
        flock: Snapshot = self._player.source.snapshot()
        edit: FlockEdit | None = edit_back_to(placed, flock)
        if self._is_in_past or not (edit and self._player.source.model.takes(type(edit))):
            return False
        with self.editing():
            self._player.apply(edit)
        self.note_placed(placed.name)
        return True

    def adopt(self, code: Code) -> None:
        """Make `code` the rule of the scene, so that it outlasts a reset, and show what it sets."""
        scene, changes = self.page.scene, rule_view(self._player.view)
        if self._player.view.explain:  # Only the built-in rules can be explained.
            changes |= {"explain": False, "steps_per_second": View.steps_per_second}
        if not scene.keyframes:
            rule = scene.initial.rule and scene.initial.rule.after_reload(code)
            initial = replace(scene.initial, rule=rule).following(code)
            self.page.scene = with_rule_view(replace(scene, initial=initial))
            self.page.is_stored = False
        if changes:
            self.set_view(SetView(changes))

    def set_words(self, words: Words) -> None:
        """Give the open page those `words`."""
        page, old, shown = self.page, Words.of(self.page.scene), self._player.shown

        def take_back() -> None:
            self.turn_to(page)
            self._show_words(old, shown)

        self._show_words(words, words.given_to(page.scene).shown)
        self.undo.add(take_back, "the title and caption")

    def _show_words(self, words: Words, shown: Shown) -> None:
        """Give the open page those `words`, and the picture the ones that are `shown`."""
        self.page.scene, self.page.is_stored = words.given_to(self.page.scene), False
        self._player.show(shown._replace(view=self._player.view))
        self.set_view(SetView({"show_title": shown.view.show_title}))

    # The talk.

    def arrange(self, slides: Sequence[Page]) -> None:
        """Give the talk these `slides`."""
        self.undo.add(
            partial(self._set_slides, self.talk, self.talk.slides), "the change of slides"
        )
        self._set_slides(self.talk, slides)

    def _set_slides(self, talk: Talk, slides: Sequence[Page]) -> None:
        talk.slides, talk.is_stored = tuple(slides), False
        self.other_pages = [page for page in self.other_pages if page not in slides]
        self.version += 1

    def _with_slide(self, new: Page, after: Page) -> list[Page]:
        slides = list(self.talk.slides)
        slides.insert(slides.index(after) + 1 if after in slides else len(slides), new)
        return slides

    def add_slide(self, words: Words) -> int:
        """Make the present picture a slide with those `words`, and return its number.

        The flock flies on outside the talk, so that arranging the next slide leaves this one alone.
        Likewise, the changes to an open slide go into the new one, and not into both.
        """
        self._player.finish_glide()
        old, talk, slides = self.page, self.talk, self.talk.slides
        before = old.changes, self._player.shown, self._last_slide
        scene = replace(self.leave().scene(old.scene), description="", suggestion="", file=None)
        if words.caption != scene.caption or words.title != scene.title:
            is_text = SetCaption | SetTitle
            kept = (timed for timed in scene.timeline if not isinstance(timed.edit, is_text))
            scene = replace(scene, timeline=tuple(kept))
        slide = Page(words.given_to(scene), is_stored=False)
        self._set_slides(talk, self._with_slide(slide, self._last_slide))
        self._last_slide, old.left = slide, None
        if old in slides:
            # Without words, it does not pass for the slide.
            self.page = Page(Words("", "", words.paused).given_to(slide.scene))
            old.changes = Changes()
            self._player.show(self.page.scene.shown)
        scratch, self.last_added = self.page, (self.page, self.page.changes)

        def take_back() -> None:
            self.turn_to(scratch)
            old.changes, shown, self._last_slide = before
            self.page, old.left = old, None
            self._player.show(shown)
            self._set_slides(talk, slides)

        self.undo.add(take_back, "the new slide")
        return talk.slides.index(slide) + 1

    def duplicate(self, page: Page) -> None:
        left = self.leave() if page is self.page else page.left
        copy = replace(page, left=left if page.changes else None, is_stored=False)
        self.arrange(self._with_slide(copy, page))

    def close_talk(self) -> None:
        self.open(self.page, Talk())
