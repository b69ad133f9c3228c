"""Saves a page as a scene file, and a talk as a folder of those. Both are updated in place."""

import contextlib
import filecmp
import hashlib
import os
import re
import shutil
import tomllib
import uuid
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

from flock.core.parsing import naturally_sorted
from flock.errors import InputError
from flock.storage import files

from ..scene.display_history import write_with_history
from ..scene.edits import Jump
from ..scene.own_rules import copy_rule
from ..scene.scene_file import Scene, SceneFile, open_scene, read_scene, scene_text
from .changes import Changes
from .pages import Page, Talk
from .updating import updated, with_comments_of

_OUR_STATE = re.compile(r".*-birds-[0-9a-f]{8}\.npz")
_LEADING_NUMBER = re.compile(r"^\d+([ ._-]+|$)")


def plain_name(title: str) -> str:
    """Return as much of `title` as can be the name of a file on any system."""
    return " ".join(re.sub(r"[^\w,()'-]", " ", title).split())[:60].strip()


def slide_name(number: int, page: Page) -> str:
    """Return the name, with no ending, of the file of the slide `page` with that `number`."""
    words = _LEADING_NUMBER.sub("", page.file.path.stem) if page.file else ""
    return f"{number:02} {words or plain_name(page.scene.title)}".strip()


def _text_of(file: SceneFile | None) -> str | None:
    """Return the text in `file`, or None if it has gone or another program has changed it."""
    with contextlib.suppress(FileNotFoundError):
        if file and hashlib.sha256(data := file.path.read_bytes()).hexdigest() == file.digest:
            return files.decode(data)
    return None


def is_changed_elsewhere(page: Page) -> bool:
    """Return whether saving `page` in place would undo what another program has written."""
    return bool(page.file and page.file.path.exists() and _text_of(page.file) is None)


def write_flock(scene: Scene, path: Path) -> str:
    """Write the saved flock of `scene` beside the scene file `path`, and return its file's name."""
    assert scene.initial.saved
    name = f"{_LEADING_NUMBER.sub('', path.stem) or 'slide'}-birds-{uuid.uuid4().hex[:8]}.npz"
    write_with_history(scene.initial.saved, scene.display_history, path.with_name(name))
    return name


def is_flock_of_scene(name: str) -> bool:
    """Return whether a file's `name` is one that `write_flock` gives."""
    return bool(_OUR_STATE.fullmatch(name))


def remove_unused_flocks(folder: Path) -> None:
    """Remove the files from `write_flock` in `folder` that no scene file there names any more."""
    if not (flocks := [path for path in folder.iterdir() if is_flock_of_scene(path.name)]):
        return
    scenes = (each for each in folder.iterdir() if ".toml" in each.name.lower() and each.is_file())
    named = b"".join(each.read_bytes() for each in scenes).replace(b"\0", b"")  # It may be UTF-16.
    for path in flocks:
        if path.stem[-8:].encode() not in named:
            files.discard(path)


def _name_in(folder: Path, file: Path) -> str:
    """Return the name by which a scene in `folder` finds `file`, after copying it if need be."""
    file, target = Path(os.path.abspath(file)), folder / file.name
    if file.is_relative_to(folder):
        return file.relative_to(folder).as_posix()
    if file.exists() and not (target.exists() and filecmp.cmp(file, target, shallow=False)):
        with files.atomic(target := files.unused_path(target)) as temporary:
            shutil.copyfile(file, temporary)
    return target.name


def _text_beside(scene: Scene, path: Path, state_name: str) -> str:
    """Return the text of `scene` for the absolute `path`, with the files it names in that folder.

    Its saved flock, if any, is there already under `state_name`.
    """
    return text_naming(scene, state_name, partial(_name_in, path.parent))


def text_naming(scene: Scene, state_name: str, name_of: Callable[[Path], str]) -> str:
    """Return the text of `scene`, in which `name_of` names each file but its saved flock's."""
    timeline = []
    for timed in scene.timeline:
        if isinstance(timed.edit, Jump) and (state := timed.edit.state_path):
            timed = replace(timed, edit=Jump.to_state(Path(name_of(state))))
        timeline.append(timed)
    keyframes = name_of(scene.keyframes.path) if scene.keyframes else ""
    scene = replace(scene, timeline=tuple(timeline))
    return scene_text(scene, state_name, scene.release, keyframes)


def _means_the_same(first: str, second: str, path: Path) -> bool:
    """Return whether two texts would be the same scene in a file at `path`."""
    scenes = (read_scene(tomllib.loads(text), path.parent.joinpath) for text in (first, second))
    return len({text_naming(scene, str(scene.origin), str) for scene in scenes}) == 1


def _stored(scene: Scene, path: Path, source: SceneFile | None) -> SceneFile:
    """Write `scene` to `path`, in the words of the file `source` if that is as it was read."""
    old_text, old_meaning, state_name = _text_of(source), "", ""
    if source and old_text:
        with contextlib.suppress(InputError, OSError):  # A file that it names may have gone.
            old = open_scene(source.path)
            state_name = _name_in(source.path.parent, old.origin[-1]) if old.initial.saved else ""
            old_meaning = _text_beside(old, source.path, state_name)
            if not old.title and scene.title == source.path.stem:  # It goes by its file's name.
                scene = replace(scene, title="")
    is_there = source and source.saved is scene.initial.saved and source.path.parent == path.parent
    if not (is_there and state_name):
        state_name = write_flock(scene, path) if scene.initial.saved else ""
    text = _text_beside(scene, path, state_name)
    if old_text:
        with contextlib.suppress(InputError, OSError, tomllib.TOMLDecodeError):
            in_own_words = updated(old_text, old_meaning, text) if old_meaning else text
            if _means_the_same(in_own_words, text, path):
                text = in_own_words
        text = with_comments_of(old_text, text)
    files.write_file(path, data := text.encode(errors="replace"))
    return SceneFile(path, hashlib.sha256(data).hexdigest(), scene.initial.saved)


def _store_page(page: Page, scene: Scene, path: Path) -> None:
    page.file = _stored(scene, path, page.file)
    page.scene, page.changes, page.is_stored, page.preset = scene, Changes(), True, ""


def store_page(page: Page, scene: Scene, path: Path) -> None:
    """Save `page`, whose `edited` scene is given, to the absolute `path`, its file from now."""
    files.require_writable(path.parent)
    _store_page(page, scene, path)
    remove_unused_flocks(path.parent)


def _with_rule_in(folder: Path, scene: Scene) -> Scene:
    """Return `scene` with the file of the user's own rule, if it has one, copied into `folder`."""
    rule = scene.initial.rule
    code = rule.code if rule and not rule.is_bundled else None
    if not (rule and code and code.path) or code.path.absolute().parent == folder:
        return scene
    name = code.path.name
    is_there = (folder / name).is_file() and (folder / name).read_bytes() == code.source.encode()
    if not is_there:
        name = copy_rule(code, folder / name)
    return replace(scene, initial=replace(scene.initial, rule=replace(rule, name=name)))


def store_talk(talk: Talk, scenes: Iterable[Scene], folder: Path) -> None:
    """Save `talk`, whose slides' `edited` scenes are given, into the absolute `folder`.

    Files are renamed only if their order is wrong. That of a deleted slide gains the ending
    .removed, so nothing is lost.
    """
    files.require_writable(folder)
    if folder != talk.folder:
        talk.folder, talk.files = folder, {}
    paths: list[Path] = []
    held = [page for page in talk.slides if talk.holds(page)]
    for number, (page, scene) in enumerate(zip(talk.slides, scenes, strict=True), 1):
        # A duplicate has its original's file, and only the first of them keeps that.
        if page in held and page.file and page.file.path not in paths:
            path, must_write = page.file.path, page.has_news or not page.file.path.exists()
        else:
            path, must_write = files.unused_path(folder / f"{slide_name(number, page)}.toml"), True
        if must_write:
            _store_page(page, _with_rule_in(folder, scene), path)
        assert page.file
        talk.files[path] = page.file.digest
        paths.append(path)
    for path in talk.files.keys() - paths:
        if path.exists():
            files.rename(path, files.unused_path(path.with_name(f"{path.name}.removed")))
        del talk.files[path]
    if naturally_sorted(paths, lambda each: each.stem) != paths:
        for number, page in enumerate(talk.slides, 1):
            _rename(talk, page, f"{slide_name(number, page)}.toml")
    talk.is_stored = True
    remove_unused_flocks(folder)


def _rename(talk: Talk, page: Page, name: str) -> None:
    assert page.file
    old = page.file.path
    if old.name == name:
        return
    # Its other files may have been renamed along with it, and so be found only by its old name.
    if any(each.name.startswith(f"{old.stem}.") and each != old for each in old.parent.iterdir()):
        scene = open_scene(old)
        rewritten = _stored(scene, old, scene.file)
        if scene.file and scene.file.digest == page.file.digest:
            page.file = page.file._replace(digest=rewritten.digest)
    files.rename(old, new := files.unused_path(old.with_name(name)))
    page.file = page.file._replace(path=new)
    del talk.files[old]
    talk.files[new] = page.file.digest
