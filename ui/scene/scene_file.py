"""Scene files: TOML that says how a flock starts, how it is shown, and what happens to it."""

import contextlib
import os
import tomllib
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import tomli_w

from flock import __version__
from flock.core import parsing
from flock.core.edits import AddMarker, MoveMarker, RemoveMarker, SetParams, SetRule
from flock.core.initial_conditions import InitialConditions, continuing_from
from flock.core.markers import MARKER_KINDS, MAX_MARKERS, MarkerPosition, check_room, check_row
from flock.core.model import ANY_PARAMETERS, KernelGroup, changed, model_of, read_model
from flock.core.parameter_aliases import our_name
from flock.core.parsing import read_seed
from flock.core.rules.code import Code
from flock.core.rules.rule import bind_code, read_rule, split_changes, with_argument_changes
from flock.core.settings import read_changes
from flock.core.snapshot import ModelParams
from flock.core.state_file import read_state, write_state
from flock.errors import InputError
from flock.storage.files import atomic, checked_path, decode, unused

from .display_history import DisplayHistory, read_display_history
from .edits import LoadState, TimedEdit
from .movie_settings import read_movie
from .timeline_entries import (
    entry_text,
    marker_position_table,
    plain,
    read_entry,
    read_marker_position,
)
from .view import View

FORMAT = 4
MAX_BYTES = 32_000_000
_WANTED = "a scene (.toml) or a saved state (.npz)"
_OWN_BIRDS = {".npy": "a NumPy array", ".gsd": "a trajectory"}
_OWN_BIRDS |= dict.fromkeys((".csv", ".tsv", ".dat", ".xyz"), "a table")
_TEXTS = ("title", "description", "try")
_KEYS: tuple[str, ...] = ("format", "release", *_TEXTS, "model", "seed", "state", "params")
_KEYS += ("rule", *(f"{kind}s" for kind in MARKER_KINDS), "view", "timeline", "movie")


@dataclass(frozen=True)
class Scene:
    """A scene file, read and checked."""

    initial: InitialConditions = field(default_factory=InitialConditions)
    view: View = field(default_factory=View)
    timeline: tuple[TimedEdit, ...] = ()
    title: str = ""
    description: str = ""  # what to notice
    suggestion: str = ""  # what to try
    movie: dict[str, Any] = field(default_factory=dict)  # defaults for `render`
    display_history: DisplayHistory | None = field(
        default=None, compare=False
    )  # of the state that it starts from
    release: str = field(default="", compare=False)  # that wrote the file
    # The code of the user's own rules, which only they can give: see `with_rules`.
    codes: Iterable[Code] = field(default=(), compare=False)

    @cached_property
    def all_params(self) -> list[ModelParams]:
        """Parameters that stand for each model and number of dimensions that it ever shows."""
        found = [self.initial.params]
        for cue in self.timeline:
            if isinstance(cue.edit, LoadState):
                with contextlib.suppress(InputError, OSError):  # that is told when its turn comes
                    found.append(read_state(cue.edit.path).params)
            elif isinstance(cue.edit, SetParams) and "dimensions" in cue.edit.values:
                dimensions = {"dimensions": cue.edit.values["dimensions"]}
                found.append(changed(model_of(found[-1]).defaults, dimensions))
        return found

    @property
    def dimensions(self) -> set[int]:
        """Every number of dimensions that its flock has at some time."""
        return {params.dimensions for params in self.all_params}

    @property
    def kernel_groups(self) -> set[KernelGroup]:
        """The kernels that it needs."""
        return {KernelGroup(model_of(p).name, p.dimensions) for p in self.all_params}


def open_scene(path: Path) -> Scene:
    """The scene in a scene file or a saved state. InputError names the file and the cause."""
    if os.path.isdir(path):
        raise InputError(f"cannot open {path}: it is a folder; give {_WANTED}")
    with checked_path(path).open("rb") as file:
        data = file.read(4)
        if data == b"PK\x03\x04" or path.suffix.lower() == ".npz":
            flock = read_state(path)
            return Scene(
                continuing_from(flock),
                title=path.stem,
                display_history=read_display_history(path, flock),
            )
        data += file.read(MAX_BYTES)
    try:
        return read_scene(_document(data, path.suffix.lower()), path.parent)
    except InputError as error:
        raise InputError(f"cannot open {path}: {error}") from None


def _document(data: bytes, ending: str) -> dict[str, Any]:
    """A scene may have any name, but a file of another kind is not blamed on TOML or UTF-8."""
    try:
        if len(data) > MAX_BYTES:
            raise InputError(f"a scene file may hold at most {MAX_BYTES // 10**6} MB")
        return _parse(decode(data))
    except InputError:
        ending = ".npy" if data.startswith(b"\x93NUMPY") else ending
        binary = b"\0\0\0\0" in data[:4096] or data.startswith(b"\x89PNG")
        if ending in _OWN_BIRDS:
            raise InputError(
                f"it is {_OWN_BIRDS[ending]}, not {_WANTED}. To start from birds of your own, "
                "save a state in Python: Simulation(params, 0, positions, headings).save(path)"
            ) from None
        meant_as_scene = ending in (".toml", ".txt", "") or b"[params]" in data
        if binary or not meant_as_scene:
            raise InputError(f"it is not {_WANTED}") from None
        raise


def _parse(text: str) -> dict[str, Any]:
    if "\0" in text:
        raise InputError(f"it is not {_WANTED}")
    try:
        # The added line end makes a fault on the last line report its number.
        document = tomllib.loads(text + "\n")
    except tomllib.TOMLDecodeError as error:
        if "\xa0" in text:  # no-break spaces, from a web page
            return _parse(text.replace("\xa0", " "))
        last = f"line {len(text.splitlines())}, the end"
        raise InputError(f"bad TOML: {error}".replace("end of document", last)) from None
    except ValueError:
        raise InputError("it holds a number with thousands of digits") from None
    except RecursionError:
        raise InputError("its brackets are nested too deeply") from None
    if not document:
        raise InputError(f"it is empty; a scene starts with format = {FORMAT}")
    return document


def _entries(name: str, given: dict[str, Any], most: int) -> list[Any]:
    entries = given.get(name, [])
    if not isinstance(entries, list):
        raise InputError(f"write each of the {name} under [[{name}]], with double brackets")
    if len(entries) > most:
        raise InputError(f"it has {len(entries):,} {name}; the limit is {most:,}")
    return entries


def read_scene(document: dict[str, Any], folder: Path) -> Scene:
    """The scene in parsed TOML. State files are named relative to `folder`."""
    # The version comes first, since a newer format may have keys that this release does not know.
    versions = [value for key, value in document.items() if key.strip().lower() == "format"]
    version = parsing.format_version(versions[0] if versions else FORMAT, FORMAT)
    for key in document:
        if key.lower() in ANY_PARAMETERS:
            raise InputError(f"{key} belongs under [params]")
        if meant := our_name(key):
            raise InputError(f"{key} is called {meant} here, and belongs under [params]")
    given = parsing.table("scene", document, _KEYS)
    model = read_model(given.get("model"))
    initial, display_history = InitialConditions(model.defaults), None
    if "state" in given:
        flock = read_state(path := folder / parsing.text("state", given["state"]))
        initial, display_history = continuing_from(flock), read_display_history(path, flock)
        if "model" in given and (held := model_of(flock.params)) is not model:
            raise InputError(f"its model is {model.name}, but its state holds {held.noun}")
    if "rule" in given:
        model_of(initial.params).require_edit(SetRule)
        initial = replace(initial, rule=read_rule(given["rule"]))
    # Release 0.1 did not sign its files, but its recordings are told by these marks.
    signed = given.get("release", "0.1" if version == 1 and "state" in given else "")
    initial = replace(
        initial.with_changes(given.get("params", {})),
        seed=read_seed(given.get("seed", initial.seed)),
        markers=tuple(
            AddMarker(kind, read_marker_position(kind, entry))
            for kind in MARKER_KINDS
            for entry in _entries(f"{kind}s", given, MAX_MARKERS)
        ),
    )
    timeline = []
    for number, entry in enumerate(_entries("timeline", given, 1_000_000), 1):
        try:
            timeline += read_entry(entry, folder)
        except InputError as error:
            raise InputError(f"timeline entry {number}: {error}") from None
    scene = Scene(
        initial,
        View(**read_changes("view", View, given.get("view", {}))),
        tuple(sorted(timeline, key=lambda cue: cue.step)),
        title=parsing.text("title", given.get("title", "")),
        description=parsing.text("description", given.get("description", "")),
        suggestion=parsing.text("try", given.get("try", "")),
        movie=read_movie(given.get("movie", {})),
        display_history=display_history,
        release=parsing.text("release", signed, longest=40),
    )
    check_timeline(scene)
    return scene


def check_timeline(scene: Scene) -> None:
    """Walk through the timeline without birds, so that a mistake shows before a long render."""

    def counts(initial: InitialConditions) -> dict[str, int]:
        saved = initial.saved.markers if initial.saved else {}
        return {k: len(initial.positions_of(k)) + len(saved.get(k, ())) for k in MARKER_KINDS}

    scene.initial.check_marker_positions()
    params, placed, rule = scene.initial.params, counts(scene.initial), scene.initial.rule
    for cue in scene.timeline:
        try:
            model_of(params).require_edit(type(cue.edit))
            match cue.edit:
                case LoadState(path):
                    read_display_history(path, flock := read_state(path))
                    initial = continuing_from(flock).with_code(scene.codes)
                    params, placed, rule = initial.params, counts(initial), initial.rule
                case SetRule(named):
                    rule = bind_code(named, scene.codes)
                case SetParams(values):
                    values, arguments = split_changes(values)
                    params = changed(params, values)
                    if scene.codes:  # Without the code, a rule's arguments are not known.
                        with_argument_changes(rule, arguments)
                case AddMarker(kind, spot):
                    spot.within(params.space)
                    check_room(kind, placed[kind])
                    placed[kind] += 1
                case MoveMarker(kind, index, z=z):
                    check_row(kind, index, placed[kind])
                    MarkerPosition(z=z).within(params.space)
                case RemoveMarker(kind, index):
                    check_row(kind, index, placed[kind])
                    placed[kind] -= 1
        except InputError as error:
            raise InputError(f"timeline at step {cue.step:g}: {error}") from None


def other_release_warning(scene: Scene) -> str:
    """What to tell whoever replays a scene that another release wrote; otherwise nothing."""
    if scene.release in ("", __version__):
        return ""
    return (
        f"release {parsing.quoted(scene.release)} wrote this scene, and this is {__version__}, "
        "so the birds may fly differently"
    )


def scene_text(scene: Scene, state_name: str = "", release: str = __version__) -> str:
    """The scene as TOML. A scene that starts from a saved state needs that file's name."""
    initial = scene.initial
    texts = zip(_TEXTS, (scene.title, scene.description, scene.suggestion), strict=True)
    head: dict[str, Any] = {"format": FORMAT, "release": release}
    head |= {key: text for key, text in texts if text}
    head |= {"model": model_of(initial.params).name, "seed": initial.seed}
    head |= {"state": state_name} if state_name else {}
    blocks = [tomli_w.dumps(head | {"params": vars(initial.params)})]
    blocks += [tomli_w.dumps({"rule": initial.rule.table()})] if initial.rule else []
    for marker in sorted(initial.markers, key=lambda each: [*MARKER_KINDS].index(each.kind)):
        table = marker_position_table(marker.position)
        blocks.append(f"[[{marker.kind}s]]\n" + tomli_w.dumps(table))
    blocks.append(tomli_w.dumps({"view": plain(asdict(scene.view))}))
    blocks += [entry_text(cue) for cue in scene.timeline]
    return "\n".join(
        [*blocks, tomli_w.dumps({"movie": plain(scene.movie)})] if scene.movie else blocks
    )


def save_scene(scene: Scene, path: Path) -> None:
    """Write the scene, whole or not at all. A state that it starts from goes beside it."""
    state_name = ""
    if scene.initial.saved:
        write_state(scene.initial.saved, beside := unused(path.with_suffix(".npz")))
        state_name = beside.name
    timeline = tuple(
        replace(cue, edit=LoadState(cue.edit.path.resolve()))
        if isinstance(cue.edit, LoadState)
        else cue
        for cue in scene.timeline
    )
    with atomic(path) as temporary:
        temporary.write_text(scene_text(replace(scene, timeline=timeline), state_name), "utf-8")
