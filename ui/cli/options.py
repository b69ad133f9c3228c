"""What the subcommands share: the flags that make a scene, and progress bars."""

import argparse
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from flock.core import parsing
from flock.core.edits import AddMarker, SetRule
from flock.core.initial_conditions import InitialConditions
from flock.core.markers import MARKER_KINDS
from flock.core.model import ANY_PARAMETERS, MODELS, model_of, read_model, read_observable
from flock.core.parsing import read_seed
from flock.core.rules.code import from_file
from flock.core.settings import Setting, settings_of
from flock.core.snapshot import ModelParams
from flock.errors import InputError, warn
from flock.storage.files import require_replaceable, typed_path

from ..scene import presets
from ..scene.edits import SetTitle, SetView
from ..scene.own_rules import rule_warnings, with_rule_colours, with_rules
from ..scene.scene_file import Scene, check_timeline, open_scene
from ..scene.timeline_entries import read_marker_position
from ..scene.view import View

_PLACEHOLDERS = {"size": "WxH", "box": "WxH", "point": "X,Y", "switch": "on|off", "count": "N"}


def add_settings(group: Any, specs: Mapping[str, Setting], defaults: object) -> None:
    """A flag for each setting."""
    for name, spec in specs.items():
        words = spec.help.replace("%", "%%")
        if name in vars(defaults):  # Density follows from other values.
            words += f" Default {spec.written(getattr(defaults, name))}."
        value = _PLACEHOLDERS.get(spec.kind, "X")
        more = {"nargs": "?", "const": "on"} if spec.kind == "switch" else {}
        shown = (
            "|".join(spec.choices)
            if 0 < len(spec.choices) < 6
            else "NAME"
            if spec.choices
            else value
        )
        group.add_argument(f"--{name.replace('_', '-')}", metavar=shown, help=words, **more)


def given(args: argparse.Namespace, specs: Mapping[str, Setting]) -> dict[str, Any]:
    """The settings that were given as flags."""
    return {name: value for name in specs if (value := getattr(args, name, None)) is not None}


def add_scene_arguments(
    parser: argparse.ArgumentParser, view: bool = False, several: bool = False
) -> None:
    """SCENE, --preset and every parameter; with `view`, every view setting too."""
    parser.usage = f"%(prog)s [SCENE{' ...' * several}] [options]"
    words = "a scene file or a saved state" + "; several, or a folder, make a talk" * several
    parser.add_argument("scene", nargs="*" if several else "?", metavar="SCENE", help=words)
    parser.add_argument("--preset", metavar="NAME", help="a scene from vicsek-lab presets")
    nouns = ", or ".join(model.full_noun for model in MODELS.values())
    parser.add_argument("--model", metavar="|".join(MODELS), help=f"without a scene: {nouns}")
    parser.add_argument(
        "--rule", action="append", default=[], metavar="FILE.py",
        help="birds follow the function rule(birds) in this file, whose code is run",
    )  # fmt: skip
    parser.add_argument("--seed", metavar="S", help="the seed of the start and of the noise")
    parser.add_argument("--title", metavar="TEXT", help="a title for pictures and plots")
    for kind in MARKER_KINDS:
        parser.add_argument(
            f"--{kind}", action="append", default=[], metavar="X,Y[,Z]", help="add one; may repeat"
        )
    group = parser.add_argument_group("parameters, which override the scene")
    first, *others = MODELS.values()
    add_settings(group, first.settings, first.defaults)
    for model in others:
        own = {n: spec for n, spec in model.settings.items() if spec is ANY_PARAMETERS[n]}
        shared = f"It also has its own {', '.join(n for n in model.settings if n not in own)}."
        group = parser.add_argument_group(f"{model.noun}'s parameters", shared)
        add_settings(group, own, model.defaults)
    if view:
        add_settings(parser.add_argument_group("view"), settings_of(View), View())


def preset_of(args: argparse.Namespace, opening: bool = False) -> str:
    """The preset to start from. With `opening`, no scene, rule or parameter means the first."""
    if args.preset is not None:
        return parsing.choice("preset", args.preset, presets.NAMES)
    plain = args.scene is None and not (args.model or args.rule or given(args, ANY_PARAMETERS))
    return presets.OPENING if opening and plain else ""


def with_rule_flags(scene: Scene, args: argparse.Namespace, name: str) -> Scene:
    """The scene of that name, with the code that --rule gives."""
    codes = [from_file(typed_path(word)) for word in args.rule]
    try:
        joined = with_rules(scene, codes)
    except InputError as error:
        raise InputError(f"cannot open {name}: {error}") from None
    for caution in rule_warnings(scene, codes):
        warn(caution)
    # A scene that this release wrote with its rule has its colours chosen already.
    return joined if scene.initial.rule and scene.release else with_rule_colours(joined)


def scene_from(args: argparse.Namespace, opening: bool = False) -> Scene:
    """The scene that the flags describe."""
    if args.scene is not None and args.preset is not None:
        raise InputError("give a scene file or --preset, not both")
    name, model = preset_of(args, opening), read_model(args.model or None)
    scene = (
        presets.preset(name)
        if name
        else Scene(InitialConditions(model.defaults))
        if args.scene is None
        else open_scene(typed_path(args.scene))
    )
    if args.model is not None and (own := model_of(scene.initial.params)) is not model:
        raise InputError(f"the scene is of {own.noun}, so leave out --model {model.name}")
    if args.rule and not any(SetRule in model_of(p).edits for p in scene.all_params):
        warn(model_of(scene.initial.params).edit_refusal(SetRule))
    scene = with_rule_flags(scene, args, args.scene)
    initial = scene.initial.with_changes(given(args, ANY_PARAMETERS))
    flagged = ((kind, point) for kind in MARKER_KINDS for point in getattr(args, kind))
    markers = (AddMarker(kind, read_marker_position(kind, point)) for kind, point in flagged)
    seed = initial.seed if args.seed is None else read_seed(args.seed)
    initial = replace(initial, seed=seed, markers=(*initial.markers, *markers))
    view = given(args, settings_of(View))
    if args.title is not None:
        untitled = tuple(cue for cue in scene.timeline if not isinstance(cue.edit, SetTitle))
        scene = replace(scene, title=parsing.text("title", args.title), timeline=untitled)
        view = {"show_title": True} | view
    scene = with_view(replace(scene, initial=initial), view)
    check_timeline(scene)
    return scene


def with_view(scene: Scene, view: dict[str, Any]) -> Scene:
    """The scene with those view settings, which hold throughout its timeline."""
    timeline = tuple(
        replace(cue, edit=SetView({k: v for k, v in cue.edit.values.items() if k not in view}))
        if isinstance(cue.edit, SetView)
        else cue
        for cue in scene.timeline
    )
    return replace(scene, view=replace(scene.view, **view), timeline=timeline)


def add_measuring_arguments(parser: argparse.ArgumentParser, steps: int, usual: str) -> None:
    """The flags that `run` and `sweep` share. `usual` says what is measured by default."""
    parser.add_argument("--out", required=True, metavar="DIR", help="the folder to write to")
    parser.add_argument(
        "--steps", default=steps, metavar="T", help=f"steps to measure over. Default {steps:,}."
    )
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
        help=f"what to measure, or all. Default {usual}. {offers}",
    )  # fmt: skip
    add_plot_arguments(parser)


def add_plot_arguments(parser: argparse.ArgumentParser) -> None:
    """The formats of plots."""
    parser.add_argument(
        "--plot-format",
        action="append",
        default=[],
        metavar="pdf|svg",
        help="save plots so too, besides PNG",
    )


def _listed(flags: list[str]) -> list[str]:
    return [word for flag in flags for word in flag.replace(",", " ").split()]


def observables_from(args: argparse.Namespace, all_params: Sequence[ModelParams]) -> list[str]:
    """The observables asked for, each once. They must have a meaning for all of `casts`."""
    words = _listed(args.observables)
    if words == ["all"]:
        return meaningful(model_of(all_params[0]).observables, all_params)
    return list(
        dict.fromkeys(read_observable(word, params) for word in words for params in all_params)
    )


def meaningful(names: Iterable[str], all_params: Sequence[ModelParams]) -> list[str]:
    """Those observables that have a meaning for all of `casts`."""
    offers = [{n for n, o in model_of(p).observables.items() if o.applies(p)} for p in all_params]
    return [name for name in names if all(name in offer for offer in offers)]


def plot_formats(args: argparse.Namespace) -> list[str]:
    """PNG, and the formats asked for."""
    asked = (
        parsing.choice("plot format", word, ("png", "pdf", "svg"))
        for word in _listed(args.plot_format)
    )
    return list(dict.fromkeys(["png", *asked]))


def refuse_to_replace(paths: Iterable[Path], force: bool) -> None:
    """Stop before any work if a file is in the way."""
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file is to go")
        if path.exists() and not force:
            raise InputError(f"{path} exists already; add --force to replace it")
        require_replaceable([path])


def require_pygame_ce() -> None:
    """Say how to mend an install in which plain pygame has replaced pygame-ce."""
    try:
        import pygame
    except ImportError:
        found = False
    else:
        found = getattr(pygame, "IS_CE", False)
    if not found:
        raise OSError(
            "pygame-ce is missing, or plain pygame was installed over it. To mend that, run:\n"
            "pip uninstall -y pygame && pip install --force-reinstall pygame-ce"
        )


def progress(total: int, unit: str) -> Any:
    """A progress bar with the time left, on standard error, once work has taken a while."""
    from tqdm import tqdm

    return tqdm(total=total, unit=unit, delay=0.5, dynamic_ncols=True, mininterval=0.25)
