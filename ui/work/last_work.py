"""Keeps a copy of the user's work while they work, so that a later launch can offer it back.

Each copy is a folder of scene files in the configuration folder. Its `work.json` says which of them
are slides, which are how a page was left, and where the user had saved them.
"""

import contextlib
import json
import os
import shutil
import time
import uuid
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from flock.core import parsing
from flock.errors import InputError
from flock.storage import files

from ..locations import config_folder
from ..rewinding.bookmark import Bookmark
from ..scene.scene_file import FORMAT, Scene, SceneFile, open_scene
from .changes import Name, things_of, with_things, with_things_laid_out
from .pages import Page, Talk
from .storing import remove_unused_flocks, text_naming, write_flock

MAX_BIRDS = 100_000  # Of a larger flock, the rules and things are kept, but not each bird.
_INDEX = "work.json"
_COPIES_KEPT = 20  # There are so many with a talk that was never saved, and so many others.
_DAMAGE = (ValueError, TypeError, KeyError, IndexError)


class Work(NamedTuple):
    """A `talk`, any `other_pages` with the latest last, and the `open_page` among them all.

    Attributes:
        rule_files: The files of the user's own rules that the window ran.
    """

    talk: Talk
    other_pages: Sequence[Page]
    open_page: Page
    rule_files: Sequence[Path]

    @property
    def title(self) -> str:
        if count := len(self.talk.slides):
            return f"{self.talk.name or 'a talk'}, {count} slide{'s' * (count > 1)}"
        return self.open_page.scene.title or "your scene"


def folder_of_copies() -> Path:
    return config_folder() / "last-work"


def is_copy(path: Path) -> bool:
    return (path / _INDEX).is_file()


def _copies() -> list[tuple[Path, dict[str, Any]]]:
    """Return the folder and the index of each copy that can be read, with the newest first."""
    found = []
    for path in folder_of_copies().glob(f"*/{_INDEX}"):
        with contextlib.suppress(OSError, *_DAMAGE):
            index = json.loads(path.read_bytes())
            found.append((float(index["time"]), path.parent, index | {"title": index["title"]}))
    return [(folder, index) for _, folder, index in sorted(found, reverse=True)]


def newest_copy() -> tuple[Path, str] | None:
    """Return the folder of the last work, and a few words that say what it is."""
    return next(((folder, str(index["title"])) for folder, index in _copies()), None)


def copies_by_label() -> dict[str, Path]:
    """Return the folder of each copy, newest first, by its date and title."""
    labelled = {}
    for folder, index in _copies():
        date = time.strftime("%d %b %Y, %H:%M:%S", time.localtime(index["time"]))
        labelled[f"{date}  ·  {index['title']}"] = folder
    return labelled


def _remove_old_copies() -> None:
    copies = _copies()
    for kind in (True, False):
        alike = [folder for folder, index in copies if bool(index.get("only_copy")) == kind]
        for folder in alike[_COPIES_KEPT:]:
            shutil.rmtree(folder, ignore_errors=True)


def _names_by_kind(scene: Scene) -> list[Name]:
    """Return the names of the things that `scene` starts with, in an order that its file keeps."""
    return sorted(things_of(scene.initial), key=lambda name: name[0])


class WorkWriter:
    """Writes one copy, and updates it. Only what has changed is written again."""

    def __init__(self) -> None:
        self._folder: Path | None = None
        # These hold the objects too, as their ids would otherwise be given to others.
        self._entries: dict[tuple[int, ...], tuple[object, dict[str, Any]]] = {}
        self._states: dict[int, tuple[object, str]] = {}

    def write(self, work: Work) -> None:
        """Bring the copy up to `work`, which nothing may change meanwhile, or raise OSError."""
        is_new = not (self._folder and self._folder.is_dir())
        if is_new or not self._folder:
            name = f"{time.strftime('%Y%m%d-%H%M%S')}-{uuid.uuid4().hex[:4]}"
            self._folder = (folder_of_copies() / name).absolute()
            self._folder.mkdir(parents=True)
            self._entries, self._states = {}, {}
        folder, talk, pages = self._folder, work.talk, [*work.talk.slides, *work.other_pages]
        known, self._entries = self._entries, {}
        index = {
            "format": FORMAT,
            "time": time.time(),
            "title": work.title,
            "only_copy": bool(talk.slides) and not talk.folder and talk.has_news,
            "talk": {
                "folder": talk.folder,
                "files": [*talk.files.items()],
                "is_stored": talk.is_stored,
            },
            "slides": len(talk.slides),
            "open": pages.index(work.open_page),
            "pages": [self._entry(page, known, folder) for page in pages],
            "rules": work.rule_files,
        }
        files.write_file(folder / _INDEX, json.dumps(index, default=str, indent=1).encode())

        in_use = {
            entry.get(key) for _, entry in self._entries.values() for key in ("scene", "left")
        }
        for path in folder.glob("*.toml"):
            if path.name not in in_use:
                files.discard(path)
        remove_unused_flocks(folder)
        self._states = {k: v for k, v in self._states.items() if (folder / v[1]).exists()}
        if is_new:
            _remove_old_copies()

    def _entry(self, page: Page, known: dict[Any, Any], folder: Path) -> dict[str, Any]:
        parts = (page.scene, page.changes, page.left) if page.has_news else (page.scene,)
        key = tuple(map(id, parts))
        if key not in self._entries:  # A duplicate may have the same parts as its original.
            self._entries[key] = known.get(key) or (parts, self._write_page(page, folder))
        file = page.file and [page.file.path, page.file.digest]
        facts = {"preset": page.preset, "file": file, "is_stored": not page.has_news}
        return self._entries[key][1] | facts

    def _write_page(self, page: Page, folder: Path) -> dict[str, Any]:
        scene = page.scene
        with contextlib.suppress(InputError):  # How it was left still holds the changes.
            scene = page.edited(MAX_BIRDS)
        entry: dict[str, Any] = {"scene": self._write_scene(scene, folder)}
        if page.has_news and page.left and page.left.keyframe.size <= MAX_BIRDS:
            left = page.left.scene(page.scene)
            # Files hold no ids, so this notes which of the things left each one of the start is.
            names = _names_by_kind(left)
            rows = [names.index(n) if n in names else None for n in _names_by_kind(scene)]
            entry |= {"left": self._write_scene(left, folder), "rows": rows}
        return entry

    def _write_scene(self, scene: Scene, folder: Path) -> str:
        path, state_name = folder / f"page-{uuid.uuid4().hex[:8]}.toml", ""
        if saved := scene.initial.saved:
            if id(saved) not in self._states:
                self._states[id(saved)] = saved, write_flock(scene, path)
            state_name = self._states[id(saved)][1]
        text = text_naming(scene, state_name, os.path.abspath)  # A recording is not copied.
        files.write_file(path, text.encode(errors="replace"))
        return path.name


def _read_page(folder: Path, entry: dict[str, Any]) -> Page:
    page = Page.of(open_scene(folder / entry["scene"]))
    page.preset, page.is_stored = entry["preset"], bool(entry["is_stored"])
    page.file = entry["file"] and SceneFile(Path(entry["file"][0]), entry["file"][1])
    if "left" in entry:
        page.left = Bookmark.at_start_of(left := open_scene(folder / entry["left"]))
        names, things = _names_by_kind(left), things_of(page.scene.initial)
        for name, row in zip(_names_by_kind(page.scene), entry["rows"], strict=True):
            if row is not None:
                things[name] = replace(things[name], id=names[row][1])
        # A recording is not saved with changes, and a slide without a timeline is saved as left.
        is_replaced = page.scene.keyframes or (page.scene.initial.saved and not page.scene.timeline)
        if things and not is_replaced:
            initial = with_things(with_things_laid_out(page.scene.initial), things.values())
            page.scene = replace(page.scene, initial=initial)
    return page


def read_work(folder: Path) -> Work:
    """Return the copy in `folder`, or raise InputError or OSError.

    A copy from elsewhere may be anyone's, so it names no rule to run and no file to replace.
    """
    is_ours = folder.resolve().parent == folder_of_copies().resolve()
    try:
        index = json.loads((folder / _INDEX).read_bytes())
        parsing.format_version(index["format"], FORMAT)
        entries = [entry if is_ours else entry | {"file": None} for entry in index["pages"]]
        pages = [_read_page(folder, entry) for entry in entries]
        count, about = index["slides"], index["talk"]
        talk = Talk(tuple(pages[:count]), is_stored=bool(about["is_stored"]))
        if is_ours and about["folder"]:
            talk.folder = Path(about["folder"])
            talk.files = {Path(path): digest for path, digest in about["files"]}
        rule_files = [Path(each) for each in index["rules"] if is_ours]
        return Work(talk, pages[count:], pages[index["open"]], rule_files)
    except InputError:
        raise
    except _DAMAGE:
        raise InputError(f"cannot open {folder}: its {_INDEX} is damaged") from None
