"""`vicsek-lab run`, which runs one flock and saves its series, plots and final state."""

import argparse
from pathlib import Path

from ..measuring.request import EXTRAS, RunRequest
from . import options
from .model_beside import add_beside_argument, with_model_beside

COMMON_FLAGS = {
    "--out": "",
    "--preset": "",
    "--steps": "",
    "--discard": "",
    "--observables": "what to measure, or all; --help-all lists them",
    "--n": "how many birds there are",
    "--noise": "the error in each bird's heading at every step",
    "--seed": "",
    "--trajectory": "also save every bird's path, as trajectory.gsd",
    "--force": "",
}
EXAMPLES = {
    "--noise 0.5 --out noisy": "Measure the usual flock at one noise",
    "--preset mill --observables milling --spectrum --out mill": "Measure how a mill turns",
    "noisy/state.npz --steps 5000 --out longer": "Go on from where a run ended",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_measuring_arguments(
        parser, "1,000, or all of tracks", "order, turning, milling, swarm_radius"
    )
    for name, meaning in EXTRAS.items():
        parser.add_argument(
            f"--{name.replace('_', '-')}", action="store_true", help=f"also save {meaning}"
        )
    parser.add_argument("--trajectory", action="store_true", help="also save trajectory.gsd")
    parser.add_argument(
        "--trajectory-every", metavar="K", help="steps between its frames. Default 10."
    )
    parser.add_argument("--force", action="store_true", help="replace an earlier run's files")
    add_beside_argument(parser)
    options.add_scene_arguments(parser)


def run(args: argparse.Namespace) -> None:
    from ..measuring.run import run

    scene, out = with_model_beside(options.scene_from(args), args.beside, False), Path(args.out)
    args.trajectory |= args.trajectory_every is not None
    request = RunRequest(
        steps=args.steps,
        discard=args.discard,
        every=args.every,
        observables=options.observables_from(args, scene, scene.all_params),
        extras=[name for name in (*EXTRAS, "trajectory") if getattr(args, name)],
        trajectory_every=args.trajectory_every,
        match_order=bool(args.beside) and args.noise is None,
        formats=options.plot_formats(args),
        force=args.force,
        shows_progress=True,
    )
    if not scene.timeline:
        options.warn_of_idle_flags(args, [scene.initial])
    findings, folder = run(scene, out, request)
    print(findings.text)
    if folder != out:
        raise OSError(f"a file in {out} could not be replaced, so this run is in {folder}")
    print(f"Saved the run in {folder}")
