"""Scene files: TOML that says how a flock starts, how it is shown, and what happens to it."""

import contextlib
import hashlib
import os
import re
import shutil
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from flock import __version__
from flock.core import parsing
from flock.core.edits import AddMarker, SetRule
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.markers import MARKER_KINDS, MAX_MARKERS
from flock.core.model import (
    ANY_PARAMETERS,
    KernelGroup,
    changed,
    kernel_group,
    model_of,
    read_model,
)
from flock.core.obstacles import MAX_SEGMENTS, read_obstacle
from flock.core.parameter_aliases import our_name
from flock.core.parsing import read_seed
from flock.core.rules.code import Code
from flock.core.rules.rule import read_rule
from flock.core.settings import settings_of, toml_values
from flock.core.snapshot import ModelParams, Snapshot
from flock.core.state_file import read_state, write_state
from flock.errors import InputError
from flock.storage.files import atomic, checked_path, decode, unused_path, write_file

from ..migrations import upgraded_scene
from . import timeline_entries
from .display_history import DisplayHistory, read_display_history
from .edits import Jump, SceneFiles, Shown, TimedEdit
from .keyframe_file import KeyframeFile
from .movie_settings import MovieSettings, read_movie
from .view import View, read_view

FORMAT = 6  # This is the version of the file format that is written.
MAX_BYTES = 32_000_000
_EXPECTED = "a scene (.toml), a saved state (.npz) or tracks"
_BESIDE_A_SCENE = (".mp4", ".webm", ".gif", ".keyframes")  # These are a recording's other files.
_OUR_STEM = re.compile(r"(flock|scene)(-\d{8}-\d{6}(-\d+)?)?(?=\.)")
_TEXT_KEYS = ("title", "caption", "description", "try")
_KEYS: tuple[str, ...] = ("format", "release", *_TEXT_KEYS, "model", "seed", "state", "params")
_KEYS += ("rule", *(f"{kind}s" for kind in MARKER_KINDS), "view", "timeline", "movie")
_KEYS += ("keyframes", "obstacles", "paused")


class SceneFile(NamedTuple):
    """The file that a scene was read from or written to.

    Attributes:
        digest: The SHA-256 of its bytes then, which tells whether another program has changed it.
        saved: The flock that was then in the state file that it names, if that is known.
    """

    path: Path
    digest: str
    saved: Snapshot | None = None


@dataclass(frozen=True)
class Scene:
    """How a flock starts, how it is shown, and what happens to it. A scene file holds one.

    Attributes:
        initial: The parameters, seed and markers, and any saved flock to continue from.
        view: The view settings at the start.
        timeline: The edits to make, in order of their steps.
        title: The title for the window, pictures and plots.
        description: A text that says what to notice.
        suggestion: A text that says what to try. Its key in the file is `try`.
        caption: The caption at the start.
        paused: Whether the window opens it with the flock standing still.
        movie: Values for fields of `MovieSettings`, which are the defaults for `render`.
        display_history: The graphs and trails of the saved state that it starts from, if any.
        release: The version of Vicsek Lab that wrote the file, or "" if that is not known.
        codes: The code of the user's own rules, which only the user can give. See `with_rules`.
        keyframes: For a recording, the file of the keyframes that its timeline names.
        origin: The files or the folder that its start was read from, with the one given first.
        read_options: If that was a file or folder of tracks, the user's word on how to read it.
        keeps_rule: Whether the user's code is only for a rule that it names, and replaces none.
        file: The scene file that it was read from, if any.
    """

    initial: InitialConditions = field(default_factory=InitialConditions)
    view: View = field(default_factory=View)
    timeline: tuple[TimedEdit, ...] = ()
    title: str = ""
    description: str = ""
    suggestion: str = ""
    movie: dict[str, Any] = field(default_factory=dict)
    caption: str = ""
    paused: bool = False
    display_history: DisplayHistory | None = field(default=None, compare=False)
    release: str = field(default="", compare=False)
    codes: Iterable[Code] = field(default=(), compare=False)
    keyframes: KeyframeFile | None = field(default=None, compare=False)
    origin: tuple[Path, ...] = field(default=(), compare=False)
    read_options: Mapping[str, Any] | None = field(default=None, compare=False)
    keeps_rule: bool = field(default=False, compare=False)
    file: SceneFile | None = field(default=None, compare=False)

    @property
    def shown(self) -> Shown:
        return Shown(self.view, self.title, self.caption)

    @property
    def movie_table(self) -> dict[str, Any]:
        """Its `movie` settings. A flock that has an end is filmed up to that, unless they say."""
        saved = self.initial.saved
        if not (saved and saved.length):
            return self.movie
        seconds = max(saved.length.frames - 1 - saved.step, 0) / self.view.steps_per_second
        longest = settings_of(MovieSettings)["seconds"].limits[1]
        return {"seconds": min(max(seconds, 0.1), longest)} | self.movie

    @property
    def valid_history(self) -> DisplayHistory | None:
        """Its `display_history`, with no transition curve if more than the noise has changed."""
        history, now = self.display_history, self.initial
        if not (history and (saved := now.saved)):
            return history
        names = vars(now.params).keys() - {model_of(now.params).control}
        same_params = all(getattr(now.params, n) == getattr(saved.params, n) for n in names)
        if same_params and replace(now, params=saved.params, seed=saved.seed).is_as_saved:
            return history
        return replace(history, curve={})

    @property
    def inputs(self) -> list[Path]:
        """Every file that it is read from or needs in order to play, with those of its rules."""
        paths = [*self.origin, *([self.keyframes.path] if self.keyframes else [])]
        paths += filter(None, map(_state_path, self.timeline))
        for code in self.codes:
            if code.path:
                paths += [code.path, *(code.path.parent / name for name in code.files)]
        return paths

    @cached_property
    def all_params(self) -> list[ModelParams]:
        """A list of parameters that covers each model and number of dimensions that it shows.

        The initial parameters come first. In the others, only the model and the dimensions are sure
        to be those that the timeline reaches.
        """
        found = [self.initial.params]
        for timed in self.timeline:
            if flock := flock_brought_in(timed):
                found.append(flock.params)
            elif "dimensions" in timed.edit.parameters:
                dimensions = {"dimensions": timed.edit.parameters["dimensions"]}
                found.append(changed(model_of(found[-1]).defaults, dimensions))
        return found

    @property
    def dimensions(self) -> set[int]:
        """Every number of dimensions that its flock has at some time."""
        return {params.dimensions for params in self.all_params}

    @property
    def kernel_groups(self) -> set[KernelGroup]:
        groups = set(map(kernel_group, self.all_params))
        if self.initial.rule or any(isinstance(timed.edit, SetRule) for timed in self.timeline):
            ruled = (p for p in self.all_params if model_of(p).takes(SetRule))
            groups |= {KernelGroup(model_of(p).name, p.dimensions, for_rule=True) for p in ruled}
        return groups


def _state_path(timed: TimedEdit) -> Path | None:
    return timed.edit.state_path if isinstance(timed.edit, Jump) else None


def flock_brought_in(timed: TimedEdit) -> Snapshot | None:
    """Return the stored flock that the edit `timed` jumps to, without its arrays.

    The result is None for other edits, and if the flock cannot be read. Playing reports that.
    """
    if isinstance(timed.edit, Jump):
        with contextlib.suppress(InputError, OSError):
            return timed.edit.keyframe.summary
    return None


def open_scene(path: Path) -> Scene:
    """Read the scene file or saved state at `path`, and return it as a scene.

    A recording's movie stands for the scene file beside it. Raises InputError, which names the file
    and the cause, if it is invalid, and OSError if it cannot be read.
    """
    origin = (path,)
    if path.suffix.lower() in _BESIDE_A_SCENE and os.path.isfile(path.with_suffix(".toml")):
        path = path.with_suffix(".toml")
    if os.path.isdir(path):
        raise InputError(f"cannot open {path}: it is a folder; give {_EXPECTED}")
    with checked_path(path).open("rb") as file:
        data = file.read(4)
        # A saved state is a zip archive, whatever its name.
        if data == b"PK\x03\x04" or path.suffix.lower() == ".npz":
            flock = read_state(path)
            history = read_display_history(path, flock)
            initial = continuing_from(flock)
            return Scene(initial, title=path.stem, display_history=history, origin=origin)
        data += file.read(MAX_BYTES)
    try:
        document = _parse_file(data, path.suffix.lower())
        recording = Path(str(document.get("keyframes", ""))).stem
        scene = read_scene(document, partial(named_file, path, recording=recording))
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None
    digest = hashlib.sha256(data).hexdigest()
    source = SceneFile(Path(os.path.abspath(path)), digest, scene.initial.saved)
    return replace(scene, origin=(*origin, path, *scene.origin), file=source)


def named_file(scene_path: Path, name: str, recording: str = "") -> Path:
    """Return the path of the file that the scene file at `scene_path` calls `name`.

    The files that we save with a scene share its name, and may have been renamed along with it.
    `recording` is the name that they shared, if the scene's keyframes tell that.
    """
    named, ours = scene_path.parent / name, _OUR_STEM.match(name)
    old = ours[0] if ours else recording
    if old and name.startswith(f"{old}.") and not os.path.lexists(named):
        renamed = scene_path.parent / (scene_path.stem + name.removeprefix(old))
        if os.path.exists(renamed):
            return renamed
    return named


def _parse_file(data: bytes, suffix: str) -> dict[str, Any]:
    """Parse the bytes of a scene file whose name ends in `suffix`, and return the TOML document.

    A scene may have any name. But if parsing fails and the file seems to be of another kind, the
    InputError says that, and does not blame its TOML or UTF-8.
    """
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"a scene file may hold at most {MAX_BYTES // 10**6} MB")
        return _parse_toml(decode(data))
    except InputError:
        binary = b"\0\0\0\0" in data[:4096] or data.startswith(b"\x89PNG")
        if suffix in _BESIDE_A_SCENE:
            raise InputError(f"it is not {_EXPECTED}, and has no .toml file beside it") from None
        meant_as_scene = suffix in (".toml", ".txt", "") or b"[params]" in data
        if binary or not meant_as_scene:
            raise InputError(f"it is not {_EXPECTED}") from None
        raise


def _parse_toml(text: str) -> dict[str, Any]:
    if "\0" in text:
        raise InputError(f"it is not {_EXPECTED}")
    try:
        # The added line end makes a fault on the last line report its number.
        document = tomllib.loads(text + "\n")
    except tomllib.TOMLDecodeError as error:
        if "\xa0" in text:  # Text copied from a web page may have no-break spaces.
            return _parse_toml(text.replace("\xa0", " "))
        last = f"line {len(text.splitlines())}, the end"
        raise InputError(f"bad TOML: {error}".replace("end of document", last)) from None
    except ValueError:
        raise InputError("it holds a number with thousands of digits") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None
    if not document:
        raise InputError(f"it is empty; a scene starts with format = {FORMAT}")
    return document


def _table_array(name: str, given: dict[str, Any], limit: int) -> list[Any]:
    entries = given.get(name, [])
    if not isinstance(entries, list):
        raise InputError(f"write each of the {name} under [[{name}]], with double brackets")
    if len(entries) > limit:
        raise InputError(f"it has {len(entries):,} {name}; the limit is {limit:,}")
    return entries


def read_scene(document: dict[str, Any], locate: Callable[[str], Path]) -> Scene:
    """Check the parsed TOML `document`, and return the scene that it describes.

    `locate` gives the path of a file that it names. Raises InputError for any mistake.
    """
    # The version comes first, since a newer format may have keys that this release does not know.
    versions = [value for key, value in document.items() if key.strip().lower() == "format"]
    version = parsing.format_version(versions[0] if versions else FORMAT, FORMAT)
    for key in document:
        if key.lower() in ANY_PARAMETERS:
            raise InputError(f"{key} belongs under [params]")
        if meant := our_name(key):
            raise InputError(f"{key} is called {meant} here, and belongs under [params]")
    given = upgraded_scene(parsing.table("scene", document, _KEYS), version)
    model = read_model(given.get("model"))
    initial, display_history = InitialConditions(model.defaults), None
    origin: tuple[Path, ...] = ()
    if "state" in given:
        flock = read_state(path := locate(parsing.text("state", given["state"])))
        origin = (path,)
        initial, display_history = continuing_from(flock), read_display_history(path, flock)
        if "model" in given and (held := model_of(flock.params)) is not model:
            raise InputError(f"its model is {model.name}, but its state holds {held.noun}")
    if "rule" in given:
        model_of(initial.params).require_edit(SetRule)
        initial = replace(initial, rule=read_rule(given["rule"]))
    initial = replace(
        initial.with_changes(given.get("params", {})),
        seed=read_seed(given.get("seed", initial.seed)),
        markers=tuple(
            AddMarker.read(kind, entry)
            for kind in MARKER_KINDS
            for entry in _table_array(f"{kind}s", given, MAX_MARKERS)
        ),
        obstacles=tuple(map(read_obstacle, _table_array("obstacles", given, MAX_SEGMENTS))),
    )
    initial = replace(initial, laid_out=(len(initial.markers), len(initial.obstacles)))
    keyframes = None
    if "keyframes" in given:
        keyframes = KeyframeFile(locate(parsing.text("keyframes", given["keyframes"])))
    entries = _table_array("timeline", given, 1_000_000)
    timeline = timeline_entries.read_timeline(entries, SceneFiles(locate, keyframes))
    scene = Scene(
        initial,
        View(**read_view(given.get("view", {}))),
        tuple(sorted(timeline, key=lambda timed: timed.step)),
        title=parsing.text("title", given.get("title", "")),
        description=parsing.text("description", given.get("description", "")),
        suggestion=parsing.text("try", given.get("try", "")),
        caption=parsing.text("caption", given.get("caption", "")),
        paused=parsing.switch("paused", given.get("paused", False)),
        movie=read_movie(given.get("movie", {})),
        display_history=display_history,
        release=parsing.text("release", given.get("release", ""), longest=40),
        keyframes=keyframes,
        origin=origin,
    )
    check_timeline(scene)
    return scene


def check_timeline(scene: Scene, has_code: bool = False) -> None:
    """Raise InputError if an edit in the timeline of `scene` could not be made when its time came.

    This follows the parameters, the rule, the obstacles and the number of markers without
    simulating any birds, so that a mistake shows before a long render. A rule's arguments are
    checked only if the scene `has_code`, which means that its rules have been settled.
    """
    scene.initial.check_placed()
    outline = scene.initial.outline(scene.codes, has_code)
    for timed in scene.timeline:
        try:
            model_of(outline.params).require_edit(type(timed.edit))
            outline = timed.edit.check(outline)
        except InputError as error:
            raise InputError(f"timeline at step {timed.step:g}: {error}") from None


def other_release_warning(scene: Scene) -> str:
    """Return a warning if another release wrote `scene` without keyframes, and otherwise ""."""
    if scene.release in ("", __version__) or scene.keyframes:
        return ""
    return (
        f"release {parsing.quoted(scene.release)} wrote this scene, and this is {__version__}, "
        "so the birds may fly differently"
    )


def scene_text(
    scene: Scene, state_name: str = "", release: str = "", keyframes_name: str = ""
) -> str:
    """Return `scene` as the text of a TOML scene file.

    `state_name` names the state file, which a scene that starts from a saved state needs. `release`
    is the version of Vicsek Lab to record as the writer, if not this one. `keyframes_name` names a
    recording's file of keyframes.
    """
    initial = scene.initial
    texts = scene.title, scene.caption, scene.description, scene.suggestion
    head: dict[str, Any] = {"format": FORMAT, "release": release or __version__}
    head |= {key: text for key, text in zip(_TEXT_KEYS, texts, strict=True) if text}
    head |= {"paused": True} if scene.paused else {}
    head |= {"model": model_of(initial.params).name, "seed": initial.seed}
    head |= {"state": state_name} if state_name else {}
    head |= {"keyframes": keyframes_name} if keyframes_name else {}
    blocks = [tomli_w.dumps(head | {"params": vars(initial.params)})]
    blocks += [tomli_w.dumps({"rule": initial.rule.table()})] if initial.rule else []
    for marker in sorted(initial.markers, key=lambda each: [*MARKER_KINDS].index(each.kind)):
        _, table = marker.written()
        blocks.append(f"[[{marker.kind}s]]\n" + tomli_w.dumps(table))
    for obstacle in initial.obstacles:
        lines = timeline_entries.lines_of_numbers(obstacle.table())
        blocks.append("\n".join(["[[obstacles]]", *lines, ""]))
    blocks.append(tomli_w.dumps({"view": toml_values(asdict(scene.view))}))
    blocks += [timeline_entries.entry_text(timed) for timed in scene.timeline]
    if scene.movie:
        blocks.append(tomli_w.dumps({"movie": toml_values(scene.movie)}))
    return "\n".join(blocks)


def save_scene(scene: Scene, path: Path) -> None:
    """Write `scene` to `path`, whole or not at all.

    The states and keyframes that it needs are put beside it, under unused names. So it holds no
    path of this computer, and plays on any other.
    """
    state_name = keyframes_name = ""
    if scene.initial.saved:
        write_state(scene.initial.saved, beside := unused_path(path.with_suffix(".npz")))
        state_name = beside.name
    if scene.keyframes:
        keyframes_name = _copy(scene.keyframes.path, path.with_suffix(".keyframes"))
    timeline, names = [], dict[Path, str]()
    for timed in scene.timeline:
        if state := _state_path(timed):
            if state not in names:
                names[state] = _copy(state, path.with_suffix(f".{len(names) + 2}.npz"))
            timed = replace(timed, edit=Jump.to_state(Path(names[state])))
        timeline.append(timed)
    scene = replace(scene, timeline=tuple(timeline))
    write_file(path, scene_text(scene, state_name, keyframes_name=keyframes_name).encode())


def _copy(source: Path, target: Path) -> str:
    """Copy `source`, if it is still there, to `target` or a name like it, and return that name."""
    target = unused_path(target)
    if source.exists():
        with atomic(target) as temporary:
            shutil.copyfile(source, temporary)
    return target.name
