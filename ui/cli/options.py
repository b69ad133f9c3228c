"""What the subcommands share: the flags that describe a scene, and their checks."""

import argparse
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flock.core import parsing
from flock.core.edits import AddMarker, SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS
from flock.core.model import (
    ANY_PARAMETERS,
    MODELS,
    Model,
    applicable_observables,
    model_of,
    read_model,
    read_observable,
)
from flock.core.parsing import read_seed
from flock.core.rules import bundled
from flock.core.rules.code import Code, from_file
from flock.core.settings import Setting, settings_of
from flock.core.snapshot import ModelParams
from flock.dlls import is_dll_failure
from flock.errors import InputError, warn
from flock.storage.files import typed_path

from ..progress import share_progress
from ..scene import presets
from ..scene.edits import SetTitle, without_settings
from ..scene.obstacle_table import read_obstacle_table
from ..scene.opening import open_any, reader_for, summary_of
from ..scene.overrides import with_parameters
from ..scene.own_rules import (
    check_view,
    has_chosen_view,
    ignored_markers_warning,
    own_observables_of,
    own_rules_named_in,
    rule_warnings,
    with_rule_view,
    with_rules,
)
from ..scene.running_order import is_talk
from ..scene.scene_file import Scene, check_timeline, open_scene
from ..scene.view import View, read_view, require_suited

_PLACEHOLDERS = {"size": "WxH", "box": "WxH", "point": "X,Y", "switch": "on|off", "count": "N"}
_TRIMMING = ("--from", "--to")


def _placeholder(spec: Setting) -> str:
    if spec.choices:
        return "|".join(spec.choices) if len(spec.choices) < 6 else "NAME"
    return _PLACEHOLDERS.get(spec.kind, "X")


def add_settings(group: Any, specs: Mapping[str, Setting], defaults: object) -> None:
    """Add a flag for each setting, such as `--bird-size` for `bird_size`.

    Args:
        group: The parser, or the group of arguments, to add the flags to.
        specs: The settings, by name.
        defaults: An object whose attributes are the defaults to quote in the help. The flags
            themselves default to None, which means that they were not given.
    """
    for name, spec in specs.items():
        flag, text = spec.flag_for(name), spec.help.replace("%", "%%")
        if name in vars(defaults):  # Density has no default, as it follows from other values.
            text += f" Default {spec.written(getattr(defaults, name))}."
        optional_value = {"nargs": "?", "const": "on"} if spec.kind == "switch" else {}
        group.add_argument(flag, dest=name, metavar=_placeholder(spec), help=text, **optional_value)


def given_settings(args: argparse.Namespace, specs: Mapping[str, Setting]) -> dict[str, Any]:
    """Return, by name, the unparsed value of each setting in `specs` that `args` has a flag for."""
    return {name: value for name in specs if (value := getattr(args, name, None)) is not None}


def _file_flags(model: Model) -> dict[str, Setting]:
    """Return the choices of how to read the files of `model`, less those named as parameters."""
    choices = model.reader.settings if model.reader else {}
    return {name: spec for name, spec in choices.items() if name not in model.settings}


def add_scene_arguments(
    parser: argparse.ArgumentParser, view: bool = False, several: bool = False, trims: bool = False
) -> None:
    """Add the arguments that `scene_from` reads: SCENE, --preset, every parameter, and so on.

    Args:
        parser: The parser to add them to.
        view: Whether to add a flag for every view setting too.
        several: Whether SCENE takes a list of scenes, and not at most one.
        trims: Whether the command has a --from and a --to of its own.
    """
    parser.usage = "%(prog)s [SCENE ...] [options]" if several else "%(prog)s [SCENE] [options]"
    words = "a scene file, a saved state, or a file or folder of tracks"
    if several:
        words += "; several, or a folder, make a talk"
    parser.add_argument("scene", nargs="*" if several else "?", metavar="SCENE", help=words)
    parser.add_argument("--preset", metavar="NAME", help="a scene from vicsek-lab presets")
    simulated = {name: model for name, model in MODELS.items() if model.can_start}
    nouns = ", or ".join(model.full_noun for model in simulated.values())
    parser.add_argument("--model", metavar="|".join(simulated), help=f"without a scene: {nouns}")
    parser.add_argument(
        "--rule", action="append", default=[], metavar="NAME|FILE.py",
        help="birds follow the function rule(birds) in this file, whose code is run, or one of the "
        f"bundled rules: {', '.join(bundled.NAMES)}",
    )  # fmt: skip
    parser.add_argument("--seed", metavar="S", help="the seed of the start and of the noise")
    parser.add_argument("--title", metavar="TEXT", help="a title for pictures and plots")
    for kind in MARKER_KINDS:
        parser.add_argument(
            f"--{kind}", action="append", default=[], metavar="X,Y[,Z]", help="add one; may repeat"
        )
    parser.add_argument(
        "--obstacles", action="append", default=[], metavar="FILE.csv",
        help="add walls and pillars: rows of x,y[,radius], with an empty row between obstacles",
    )  # fmt: skip
    group = parser.add_argument_group("parameters, which override the scene")
    first, *others = MODELS.values()
    add_settings(group, first.settings, first.defaults)
    for model in others:
        own = {n: spec for n, spec in model.settings.items() if spec is ANY_PARAMETERS[n]}
        shared = f"It also has its own {', '.join(n for n in model.settings if n not in own)}."
        group = parser.add_argument_group(f"the parameters of {model.noun}", shared)
        add_settings(group, own, model.defaults)
        of_files = _file_flags(model)
        if trims:
            of_files = {n: spec for n, spec in of_files.items() if spec.flag not in _TRIMMING}
        add_settings(group, of_files, argparse.Namespace())
    if view:
        add_settings(parser.add_argument_group("view"), settings_of(View), View())


def _opened(args: argparse.Namespace) -> Scene:
    path = typed_path(args.scene)
    reader = reader_for(path)
    if not reader:
        _refuse_file_flags(args, f", and {path} is not one")
    with share_progress() as progress:
        scene = open_any(path, given_settings(args, reader.settings) if reader else {}, progress)
    if summary := summary_of(scene.initial.saved):
        print(summary, flush=True)
    return replace(scene, keeps_rule=getattr(args, "keeps_rule", False))


def _refuse_file_flags(args: argparse.Namespace, reason: str = "") -> None:
    for flags in map(_file_flags, MODELS.values()):
        for name in given_settings(args, flags):
            raise InputError(f"{flags[name].flag_for(name)} is for a file of tracks{reason}")


def preset_of(args: argparse.Namespace, opening: bool = False) -> str:
    """Return the name of the preset that `args` ask for, or "" if there is none.

    With `opening`, arguments that give no scene, model, rule or parameter mean the opening preset.
    """
    if args.preset is not None:
        return parsing.choice("preset", args.preset, (presets.LESSON, *presets.NAMES))
    customised = args.model or args.rule or given_settings(args, ANY_PARAMETERS)
    return presets.OPENING if opening and args.scene is None and not customised else ""


def talk_folder(args: argparse.Namespace, scene: str | None) -> Path | None:
    """Return the folder of the talk that `scene` or the --preset in `args` names, if any."""
    if scene is None:
        return presets.LESSON_FOLDER if preset_of(args) == presets.LESSON else None
    return path if args.preset is None and is_talk(path := typed_path(scene)) else None


def for_slides(args: argparse.Namespace, paths: Sequence[Path]) -> list[argparse.Namespace]:
    """Return `args` for each of the scene files at `paths`, in place of the talk that they name.

    If any of them names a rule of the user's, --rule is for that, and the others keep theirs.
    """
    scenes = (open_scene(path) for path in paths if path.suffix.lower() == ".toml")
    keeps_rule = len(paths) > 1 and bool(args.rule) and any(map(own_rules_named_in, scenes))
    preset = args.preset if args.scene else None
    shared = vars(args) | {"preset": preset, "keeps_rule": keeps_rule}
    return [argparse.Namespace(**shared | {"scene": str(path)}) for path in paths]


def _code_of(word: str) -> Code:
    path = typed_path(word)
    if names := parsing.spellings(word, bundled.NAMES):
        if os.path.isfile(path):
            warn(f"{word} is a bundled rule. For your file of that name, write ./{word}")
        return bundled.bundled_code(names[0])
    if path.name == word and not (path.suffix or os.path.exists(path)):
        parsing.choice("rule", word, bundled.NAMES)
    return from_file(path)


def with_rule_flags(scene: Scene, args: argparse.Namespace, name: str) -> Scene:
    """Return `scene` with the code of the --rule files in `args`, and warn of any mismatch.

    Raises InputError if the scene needs a rule that was not given, or its timeline does not suit
    the rule. The message refers to the scene as `name`.
    """
    codes = [_code_of(word) for word in args.rule]
    try:
        joined = with_rules(scene, codes)
    except InputError as error:
        raise InputError(f"cannot open {name}: {error}") from None
    for warning in rule_warnings(scene, codes):
        warn(warning)
    return joined if has_chosen_view(scene) else with_rule_view(joined)


def scene_from(
    args: argparse.Namespace, opening: bool = False, plays_timeline: bool = True
) -> Scene:
    """Build the scene that `args` describe: a file, a preset or the defaults, with flags applied.

    With `opening`, arguments that give no scene, model, rule or parameter mean the opening preset.
    A sweep sets `plays_timeline` to False, and gets none.
    Raises InputError if the flags contradict each other, the scene or its timeline.
    """
    if args.scene is not None and args.preset is not None:
        raise InputError("give a scene file or --preset, not both")
    name, model = preset_of(args, opening), read_model(args.model or None)
    if name:
        scene = presets.preset(name)
    elif args.scene is None:
        scene = Scene(InitialConditions(model.defaults))
    else:
        scene = _opened(args)
    if args.scene is None:
        _refuse_file_flags(args)
    if args.model is not None and (own := model_of(scene.initial.params)) is not model:
        raise InputError(f"the scene is of {own.noun}, so leave out --model {model.name}")
    if args.rule and not any(model_of(p).takes(SetRule) for p in scene.all_params):
        warn(model_of(scene.initial.params).edit_refusal(SetRule))
    scene = with_rule_flags(scene, args, args.scene)
    if scene.timeline and not plays_timeline:
        print("A sweep leaves out the scene's timeline, and all that it adds.", file=sys.stderr)
        scene = replace(scene, timeline=())
    given, for_reading = given_settings(args, ANY_PARAMETERS), scene.read_options or {}
    scene = with_parameters(scene, {k: v for k, v in given.items() if k not in for_reading})
    initial = scene.initial
    flagged = ((kind, point) for kind in MARKER_KINDS for point in getattr(args, kind))
    markers = (AddMarker.read(kind, point) for kind, point in flagged)
    seed = initial.seed if args.seed is None else read_seed(args.seed)
    tables = [typed_path(word) for word in args.obstacles]
    obstacles = sum(map(read_obstacle_table, tables), initial.obstacles)
    scene = replace(scene, origin=(*scene.origin, *tables))
    initial = replace(initial, seed=seed, markers=(*initial.markers, *markers), obstacles=obstacles)
    view = given_settings(args, settings_of(View))
    if args.title is not None:
        untitled = tuple(timed for timed in scene.timeline if not isinstance(timed.edit, SetTitle))
        scene = replace(scene, title=parsing.text("title", args.title), timeline=untitled)
        view = {"show_title": True} | view
    scene = with_view(replace(scene, initial=initial), view)
    check_timeline(scene, has_code=True)
    if "graph" in view or not scene.release:
        check_view(scene)
    if warning := ignored_markers_warning(scene):
        warn(warning)
    return scene


def warn_of_idle_parameters(names: Iterable[str], starts: Sequence[InitialConditions]) -> None:
    """Warn of each parameter among `names` that acts on none of the flocks with those `starts`."""
    settings, rule = model_of(starts[0].params).settings, starts[0].rule
    for name in filter(settings.__contains__, names):
        if rule and rule.code and name in rule.code.strings:  # The rule may read it itself.
            continue
        if not any(settings[name].applies(each.params) for each in starts):
            warn(f"{name} has no effect under the other parameters (see docs/model.md)")
        elif rule and settings[name].term and (warning := rule.ignoring_pulls(name)):
            warn(warning)


def warn_of_idle_flags(args: argparse.Namespace, starts: Sequence[InitialConditions]) -> None:
    """Do as `warn_of_idle_parameters` does, for the parameters that have flags in `args`."""
    warn_of_idle_parameters(given_settings(args, ANY_PARAMETERS), starts)


def with_view(scene: Scene, view: dict[str, Any]) -> Scene:
    """Return `scene` with the settings in `view`, which its timeline then no longer changes."""
    view = read_view(view)
    require_suited(view, scene.initial.params, bool(scene.initial.rule))
    timeline = tuple(without_settings(scene.timeline, view))
    return replace(scene, view=replace(scene.view, **view), timeline=timeline)


def add_measuring_arguments(parser: argparse.ArgumentParser, steps: str, usual: str) -> None:
    """Add the flags that `run` and `sweep` share to `parser`.

    For the help, `steps` says how many steps are taken by default, and `usual` what is measured.
    """
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument("--steps", metavar="T", help=f"steps to measure over. Default {steps}.")
    parser.add_argument(
        "--discard", metavar="D",
        help="take D steps first, left out of averages. By default the transient is detected.",
    )  # fmt: skip
    parser.add_argument("--every", default=1, metavar="K", help="measure at every K-th step")
    offers = " ".join(
        f"{f'For {model.noun}' if index else 'From'}: {', '.join(model.observables)}."
        for index, model in enumerate(MODELS.values())
    )
    parser.add_argument(
        "--observables", action="append", default=[], metavar="A,B",
        help=f"what to measure, or all. Default {usual}, and what a rule measures. {offers}",
    )  # fmt: skip
    add_plot_arguments(parser)


def add_plot_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--plot-format", action="append", default=[], metavar="pdf|svg",
        help="save plots so too, besides PNG",
    )  # fmt: skip


def _split_lists(flags: list[str]) -> list[str]:
    """Split the values of a repeated flag at commas and spaces, and return one flat list."""
    return [word for flag in flags for word in flag.replace(",", " ").split()]


def observables_from(
    args: argparse.Namespace, scene: Scene, all_params: Sequence[ModelParams]
) -> list[str]:
    """Return the names that --observables gives in `args`, each once, or [] without the flag.

    Each must be measured by a rule of `scene`, or apply to every set of parameters in
    `all_params`. Otherwise InputError is raised. The word "all" stands for all that do.
    """
    words, built_in = _split_lists(args.observables), model_of(all_params[0]).observables
    own = own_observables_of(scene, words) if set(words) - built_in.keys() else []
    if words == ["all"]:
        return applicable_observables(built_in, all_params) + own
    names = (read_observable(word, params, own) for word in words for params in all_params)
    return list(dict.fromkeys(names))


def plot_formats(args: argparse.Namespace) -> list[str]:
    """Return "png" and the other formats that --plot-format gives in `args`, each once."""
    words = ["png", *_split_lists(args.plot_format)]
    formats = (parsing.choice("plot format", word, ("png", "pdf", "svg")) for word in words)
    return list(dict.fromkeys(formats))


def require_pygame_ce() -> None:
    """Raise OSError, with the remedy, if pygame-ce is missing or plain pygame has replaced it."""
    try:
        import pygame
    except ImportError as error:
        if is_dll_failure(error):
            raise
        found = False
    else:
        found = getattr(pygame, "IS_CE", False)
    if not found:
        raise OSError(
            "pygame-ce is missing, or plain pygame was installed over it. To mend that, run:\n"
            "pip uninstall -y pygame && pip install --force-reinstall pygame-ce"
        )
