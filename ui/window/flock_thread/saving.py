"""Saves the work on the desk where the user asks, and keeps a copy of it without being asked."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path

from flock.errors import InputError, describe

from ...recording.notices import Notice, saved
from ...scene.keyframe import size_in_birds
from ...scene.scene_file import Scene
from ...work import storing
from ...work.changes import Changes
from ...work.last_work import MAX_BIRDS, Work, WorkWriter
from ...work.pages import Page, Talk
from .desk import Desk
from .rule_versions import RuleVersions
from .stage import Stage


class Saving:
    """Saves what is on `desk` and `stage`, with the user's `rules`. Notices go to `notify`."""

    def __init__(
        self, desk: Desk, stage: Stage, rules: RuleVersions, notify: Callable[[Notice], None]
    ) -> None:
        self._desk, self._stage, self._rules, self._notify = desk, stage, rules, notify
        self._thread = ThreadPoolExecutor(1, "last work")
        self._writer, self._copied_talk = WorkWriter(), desk.talk
        self._copied_version, self._has_failed = desk.version, False
        self._writing: Future[None] | None = None

    def edited(self, page: Page) -> Scene:
        """Return the scene that would be saved of `page`, or raise InputError that names it."""
        try:
            return self._rules.joined(page.edited())
        except InputError as error:
            raise InputError(f"in {page.scene.title or 'this scene'}, {error}") from None

    def save(self, path: Path | None) -> None:
        """Save the talk, or else the open page, to a new `path`, or by default where it came from.

        If there is no such place, or `path` is taken, the user is asked for a name.
        """
        desk = self._desk
        desk.leave(ends_sweep=bool(desk.page.scene.initial.saved))  # Only then are the birds saved.
        try:
            if desk.talk.slides:
                self._save_talk(desk.talk, path)
            else:
                self._save_page(desk.page, path)
        except (InputError, OSError, MemoryError) as error:
            self._notify(Notice(f"Not saved: {describe(error)}", is_error=True, stays=True))
        finally:
            desk.page.left = None
            desk.version += 1

    def _ask_for_name(self, reason: str = "") -> None:
        self._notify(Notice("", needs_name=reason))

    def _save_page(self, page: Page, path: Path | None) -> None:
        if path and path.suffix.lower() != ".toml":
            path = path.with_name(f"{path.name}.toml")
        if path and path.exists():
            return self._ask_for_name(f"{path.name} exists already.")
        if not path and (not page.file or page.scene.keyframes):
            return self._ask_for_name()
        if not path and storing.is_changed_elsewhere(page):
            return self._ask_for_name("Another program has changed its file, which is left alone.")
        if page.scene.keyframes and page.left:  # Of a recording, the present moment is saved.
            page.scene, page.changes = page.left.scene(page.scene), Changes()
            page.file = None
        left_out = page.left_out()
        target = path or (page.file and page.file.path)
        assert target
        storing.store_page(page, self.edited(page), target)
        self._desk.note_page(page)
        self._notify(saved(target, left_out and f", but {left_out}"))

    def _save_talk(self, talk: Talk, folder: Path | None) -> None:
        if folder and folder.exists() and (folder.is_file() or any(folder.iterdir())):
            return self._ask_for_name(f"{folder.name} exists already.")
        if not (target := folder or talk.folder):
            return self._ask_for_name()
        in_place = [
            page for page in talk.slides if page.has_news and talk.holds(page) and not folder
        ]
        for page in filter(storing.is_changed_elsewhere, in_place):
            assert page.file
            return self._ask_for_name(f"Another program has changed {page.file.path.name}.")
        count = len(talk.slides)
        more = f", {count} slide{'s' * (count > 1)}"
        for number, page in enumerate(talk.slides, 1):
            if left_out := page.left_out():
                more += f". Add slide {number} anew to keep its changes, as {left_out}"
        page = self._desk.page
        if (
            page not in talk.slides
            and page.changes
            and self._desk.last_added != (page, page.changes)
        ):
            more += ". This picture is none of them: press Add to talk"
        storing.store_talk(talk, [self.edited(page) for page in talk.slides], target)
        self._notify(saved(target, more))

    @property
    def has_news(self) -> bool:
        """Whether the work has changed since its copy was begun."""
        return self._desk.version != self._copied_version

    def keep_copy(self, at_once: bool = False, with_birds: bool = True) -> None:
        """Bring the copy of the work up to date in the background.

        While an earlier one is being written, nothing is done unless it must be `at_once`. If the
        flock is in mid-step, it must be kept not `with_birds`.
        """
        desk = self._desk
        if not self.has_news or (self._writing and not self._writing.done() and not at_once):
            return
        self._copied_version = desk.version
        if desk.talk is not self._copied_talk:  # The copy of the earlier talk stays as it is.
            self._writer, self._copied_talk = WorkWriter(), desk.talk
        copies = {page: replace(page) for page in (*desk.talk.slides, *desk.other_pages)}
        if not (desk.other_pages or desk.talk.has_news or (copies and desk.talk.folder)):
            return  # Only looking through the lesson must not bury earlier work.
        if not copies:
            return
        is_small = size_in_birds(self._stage.player.source.snapshot()) <= MAX_BIRDS
        if desk.page in copies and desk.page.has_news and with_birds and is_small:
            copies[desk.page].left = self._stage.bookmark()
        slides = tuple(copies[page] for page in desk.talk.slides)
        others = [copies[page] for page in desk.other_pages if page not in desk.talk.slides]
        open_page = copies.get(desk.page) or (slides[0] if slides else others[-1])
        rule_files = [code.path for code in self._rules.newest if code.path]
        work = Work(
            replace(desk.talk, slides=slides, files=dict(desk.talk.files)),
            others,
            open_page,
            rule_files,
        )
        self._writing = self._thread.submit(self._write, self._writer, work)

    def _write(self, writer: WorkWriter, work: Work) -> None:
        try:
            writer.write(work)
        except (InputError, OSError, MemoryError) as error:
            if not self._has_failed:
                words = f"Your work cannot be kept for the next launch: {describe(error)}"
                self._notify(Notice(words, is_error=True))
            self._has_failed = True
        except Exception as error:
            self._notify(Notice("", crash=error))

    def close(self, in_mid_step: bool) -> None:
        """Keep the last of the work, and wait until it is on disk."""
        self.keep_copy(at_once=True, with_birds=not in_mid_step)
        self._thread.shutdown()
