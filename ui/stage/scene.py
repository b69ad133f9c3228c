"""Scene files: TOML that says how a flock starts, how it is shown, and what happens to it."""

import os
import tomllib
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import tomli_w

from flock import parsing
from flock.errors import InputError
from flock.files import atomic, checked_path, decode, unused
from flock.other_names import our_name
from flock.params import PARAMETERS, changed
from flock.settings import read_changes
from flock.setup import Setup, continuing
from flock.state import MAX_MARKERS, read_seed
from flock.state_file import read_state, write_state
from ui.movie.formats import MovieSettings
from ui.stage.edits import Edit, entry_table, plain, read_entry, read_spot, spot_table
from ui.stage.view import View

FORMAT = 1
MAX_BYTES = 32_000_000
_WANTED = "a scene (.toml) or a saved state (.npz)"
_OWN_BIRDS = {".npy": "a NumPy array", ".gsd": "a trajectory"}
_OWN_BIRDS |= dict.fromkeys((".csv", ".tsv", ".dat", ".xyz"), "a table")
_TEXTS = ("title", "description", "try")
_KEYS = ("format", *_TEXTS, "seed", "state", "params", "predators", "attractors", "view")


@dataclass(frozen=True)
class Scene:
    """A scene file, read and checked."""

    setup: Setup = field(default_factory=Setup)
    view: View = field(default_factory=View)
    timeline: tuple[Edit, ...] = ()
    title: str = ""
    description: str = ""  # what to notice
    suggestion: str = ""  # what to try
    movie: dict[str, Any] = field(default_factory=dict)  # defaults for `render`


def open_scene(path: Path) -> Scene:
    """The scene in a scene file or a saved state. InputError names the file and the cause."""
    if os.path.isdir(path):
        raise InputError(f"cannot open {path}: it is a folder; give {_WANTED}")
    with checked_path(path).open("rb") as file:
        data = file.read(4)
        if data == b"PK\x03\x04" or path.suffix.lower() == ".npz":
            return Scene(continuing(read_state(path)), title=path.stem)
        data += file.read(MAX_BYTES)
    try:
        return _read(_document(data, path.suffix.lower()), path.parent)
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
        raise InputError("it is empty; a scene starts with format = 1")
    return document


def _entries(name: str, given: dict[str, Any], most: int) -> list[Any]:
    entries = given.get(name, [])
    if not isinstance(entries, list):
        raise InputError(f"write each of the {name} under [[{name}]], with double brackets")
    if len(entries) > most:
        raise InputError(f"it has {len(entries):,} {name}; the limit is {most:,}")
    return entries


def _read(document: dict[str, Any], folder: Path) -> Scene:
    # The version comes first, since a newer format may have keys that this release does not know.
    versions = [value for key, value in document.items() if key.strip().lower() == "format"]
    parsing.format_version(versions[0] if versions else FORMAT, FORMAT)
    for key in document:
        if key.lower() in PARAMETERS:
            raise InputError(f"{key} belongs under [params]")
        if meant := our_name(key):
            raise InputError(f"{key} is called {meant} here, and belongs under [params]")
    given = parsing.table("scene", document, (*_KEYS, "timeline", "movie"))
    setup = Setup()
    if "state" in given:
        setup = continuing(read_state(folder / parsing.text("state", given["state"])))
    setup = replace(
        setup.with_changes(given.get("params", {})),
        seed=read_seed(given.get("seed", setup.seed)),
        predators=tuple(
            read_spot("predator", e) for e in _entries("predators", given, MAX_MARKERS)
        ),
        attractors=tuple(
            read_spot("attractor", e) for e in _entries("attractors", given, MAX_MARKERS)
        ),
    )
    timeline = []
    for number, entry in enumerate(_entries("timeline", given, 1_000_000), 1):
        try:
            timeline += read_entry(entry, folder)
        except InputError as error:
            raise InputError(f"timeline entry {number}: {error}") from None
    scene = Scene(
        setup,
        View(**read_changes("view", View, given.get("view", {}))),
        tuple(sorted(timeline, key=lambda edit: edit.step)),
        title=parsing.text("title", given.get("title", "")),
        description=parsing.text("description", given.get("description", "")),
        suggestion=parsing.text("try", given.get("try", "")),
        movie=read_changes("movie", MovieSettings, given.get("movie", {})),
    )
    check_timeline(scene)
    return scene


def check_timeline(scene: Scene) -> None:
    """Walk through the timeline without birds, so that a mistake shows before a long render."""

    def counts(setup: Setup) -> dict[str, int]:
        return {
            kind: len(getattr(setup, f"{kind}s")) + len(getattr(setup.state, f"{kind}s", ()))
            for kind in ("predator", "attractor")
        }

    params, placed = scene.setup.params, counts(scene.setup)
    for edit in scene.timeline:
        verb, _, kind = edit.action.partition("_")
        try:
            if verb == "state":
                setup = continuing(read_state(edit.value))
                params, placed = setup.params, counts(setup)
            elif verb == "set":
                params = changed(params, edit.value)
            elif verb == "add":
                placed[kind] += 1
            elif kind:
                index = edit.value["index"] if verb == "move" else edit.value
                if index >= placed[kind]:
                    raise InputError(
                        f"there is no {kind} with index {index} (there are {placed[kind]}, "
                        "counted from 0)"
                    )
                placed[kind] -= verb == "remove"
        except InputError as error:
            raise InputError(f"timeline at step {edit.step:g}: {error}") from None


def scene_text(scene: Scene, state_name: str = "") -> str:
    """The scene as TOML. A scene that starts from a saved state needs that file's name."""
    setup = scene.setup
    texts = zip(_TEXTS, (scene.title, scene.description, scene.suggestion), strict=True)
    head = {"format": FORMAT} | {key: text for key, text in texts if text} | {"seed": setup.seed}
    head |= {"state": state_name} if state_name else {}
    blocks = [tomli_w.dumps(head | {"params": asdict(setup.params)})]
    for kind in ("predators", "attractors"):
        blocks += [f"[[{kind}]]\n" + tomli_w.dumps(spot_table(s)) for s in getattr(setup, kind)]
    blocks.append(tomli_w.dumps({"view": plain(asdict(scene.view))}))
    blocks += [entry_text(edit) for edit in scene.timeline]
    return "\n".join([*blocks, tomli_w.dumps({"movie": scene.movie})] if scene.movie else blocks)


def entry_text(edit: Edit) -> str:
    """One `[[timeline]]` entry, which can be appended to a scene file as it stands."""

    def inline(value: object) -> str:
        if isinstance(value, dict):
            return "{ " + ", ".join(f"{key} = {inline(item)}" for key, item in value.items()) + " }"
        if isinstance(value, tuple):
            return "[" + ", ".join(map(inline, value)) + "]"
        return tomli_w.dumps({"x": value}).removeprefix("x = ").strip()

    return "[[timeline]]\n" + "".join(f"{k} = {inline(v)}\n" for k, v in entry_table(edit).items())


def save_scene(scene: Scene, path: Path) -> None:
    """Write the scene, whole or not at all. A state that it starts from goes beside it."""
    state_name = ""
    if scene.setup.state:
        write_state(scene.setup.state, beside := unused(path.with_suffix(".npz")))
        state_name = beside.name
    timeline = tuple(
        replace(edit, value=str(Path(edit.value).resolve())) if edit.action == "state" else edit
        for edit in scene.timeline
    )
    with atomic(path) as temporary:
        temporary.write_text(scene_text(replace(scene, timeline=timeline), state_name), "utf-8")
