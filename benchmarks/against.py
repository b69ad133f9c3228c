"""The step beside that of an earlier commit, compiled for a choice of processors.

python benchmarks/against.py --commit 58a0956 --processors this,avx2,128

Each engine has a process of its own. They take turns, and each round starts from the same birds.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

ROOT = Path(__file__).parents[1]
# What Numba is told to compile for. 128 has vectors as wide as Apple's, but no fused multiply-add.
PROCESSORS = {
    "this": {},
    "avx2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi2"},
    "128": {"NUMBA_CPU_NAME": "nehalem", "NUMBA_CPU_FEATURES": "+sse4.2"},
}
_USUAL = {"n": 100_000, "box": 50_000**0.5, "noise_kind": "uniform", "noise": 0.2}
_MURMURATION = {"n": 14_000, "box": (100, 54), "radius": 2, "speed": 0.3, "noise": 0.45}
_MILLION = {"n": 10**6, "box": (1200, 600), "speed": 3, "noise_kind": "vectorial", "noise": 0.61}
_PILE_UP = {"n": 20_000, "box": 30, "attractor_strength": 2, "separation_strength": 1e-5}
# The parameters, the steps in which the flock clumps, and whether an attractor gathers it.
CASES: dict[str, tuple[dict[str, Any], int, bool]] = {
    "usual": (_USUAL, 500, False),
    "nearest": (_USUAL | {"neighbours": "nearest"}, 200, False),
    "gathered": (_MURMURATION, 1000, True),
    "cone": (_MURMURATION | {"vision_degrees": 270}, 1000, True),
    "million": (_MILLION, 100, False),
    "cube": (_USUAL | {"dimensions": 3, "box": 50_000 ** (1 / 3)}, 500, False),
    "pile-up": (_PILE_UP, 100, True),
    "measuring": ({"n": 300}, 500, False),
    "measuring-all": ({"n": 300}, 500, False),
    "rule": (_USUAL | {"n": 20_000, "box": 100}, 500, False),
    "rule-gas": (_USUAL | {"n": 20_000, "box": 100, "noise": 1}, 0, False),
}
_ROUND_SECONDS = 0.08


def _advance(sim: Any, case: str, steps: int) -> None:
    """Take `steps` steps, and measure what `run` does by default, or all, if the `case` says so."""
    if case == "measuring":
        sim.series(steps, ["order", "turning", "milling", "swarm_radius"])
    elif case == "measuring-all" and hasattr(sim, "model"):
        sim.series(steps, list(sim.model.observables))
    elif case == "measuring-all":  # Release 0.4 lists them elsewhere.
        sim.series(steps, list(sys.modules["flock.observables"].OBSERVABLES))
    else:
        sim.step(steps)


def _summing_rule(birds: Any) -> Any:
    """The user's rule of the cases that are named for one."""
    return birds.directions + birds.sum_over_neighbours(birds.directions)


def start(case: str, threads: int | None, **birds: Any) -> Any:
    """The flock of that case."""
    from flock import Params, Simulation

    params, _, gathered = CASES[case]
    sim = Simulation(Params(**params), 1, threads=threads, **birds)
    if case.startswith("rule"):
        sim.rule = _summing_rule
    if gathered:
        sim.add_attractor(*np.divide(sim.params.size, 2))
    return sim


def _serve(engine: str, folder: str) -> None:
    """Answer each line of (case, threads) with the nanoseconds a bird and step."""
    sys.path.insert(0, engine)
    for line in sys.stdin:
        case, threads = json.loads(line)
        with np.load(Path(folder, f"{case}.npz")) as birds:
            sim = start(case, threads, **birds)
        for steps in (2, 20) if case.startswith("measuring") else (2, 2):
            began = time.perf_counter()
            _advance(sim, case, steps)
        steps = max(2, round(steps * _ROUND_SECONDS / (time.perf_counter() - began)))
        began = time.perf_counter()
        _advance(sim, case, steps)
        print((time.perf_counter() - began) / steps / sim.params.n * 1e9, flush=True)


def unpack(commit: str, parent: Path) -> Path:
    """A folder in `parent` with the files of that commit."""
    named = subprocess.run(["git", "rev-parse", "--verify", commit], cwd=ROOT, capture_output=True)
    if named.returncode:
        sys.exit(f"git cannot give {commit}: {named.stderr.decode(errors='replace').strip()}")
    if not (folder := parent / named.stdout.decode()[:7]).exists():
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
    return folder


def _ask(worker: "subprocess.Popen[str]", case: str, threads: int) -> float:
    assert worker.stdin
    assert worker.stdout
    print(json.dumps([case, threads]), file=worker.stdin, flush=True)
    return float(worker.stdout.readline())


def _compare(args: argparse.Namespace, folder: Path, stack: contextlib.ExitStack) -> None:
    workers = {
        (processor, engine): stack.enter_context(
            subprocess.Popen(
                [sys.executable, __file__, "--serve", str(path), str(folder)],
                env=os.environ | PROCESSORS[processor],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                text=True,
            )
        )
        for processor in args.processors.split(",")
        for engine, path in (("then", folder), ("now", ROOT))
    }
    print(f"ns a bird and step, and the speed-up: medians of {args.rounds} rounds")
    print(f"{'case':<15}{'processor':<11}{'threads':<9}{args.commit:>9}{'now':>9}{'ratio':>8}")
    threads = [int(count) for count in args.threads.split(",")]
    for case in args.cases.split(","):
        if not (path := folder / f"{case}.npz").exists():
            (sim := start(case, None)).step(CASES[case][1])
            ways = "headings" if sim.params.dimensions == 2 else "directions"
            np.savez(path, positions=sim.positions, **{ways: getattr(sim, ways)})
        turns = [(key, count) for count in threads for key in workers]
        rounds = [
            [_ask(workers[key], case, count) for key, count in turns] for _ in range(args.rounds)
        ]
        times = np.transpose(rounds)
        for ((processor, _), count), then, now in zip(
            turns[::2], times[::2], times[1::2], strict=True
        ):
            figures = f"{np.median(then):9.1f}{np.median(now):9.1f}{np.median(then / now):8.2f}"
            print(f"{case:<15}{processor:<11}{count:<9}{figures}", flush=True)


def main() -> None:
    """Print a row for each case, processor and number of threads."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default="58a0956")
    parser.add_argument("--processors", default="this", help=", ".join(PROCESSORS))
    parser.add_argument("--cases", default="usual,nearest,gathered,cone", help=", ".join(CASES))
    parser.add_argument("--threads", default="1", help="such as 1,2")
    parser.add_argument("--rounds", default=15, type=int)
    parser.add_argument("--keep", type=Path, help="a folder, so that a later run need not compile")
    args = parser.parse_args()
    for listed, known in ((args.processors, PROCESSORS), (args.cases, CASES)):
        if unknown := set(listed.split(",")) - set(known):
            parser.error(f"unknown {', '.join(unknown)}: use {', '.join(known)}")
    sys.path.insert(0, str(ROOT))  # this checkout, whatever is installed
    with contextlib.ExitStack() as stack:
        folder = args.keep or Path(stack.enter_context(tempfile.TemporaryDirectory()))
        _compare(args, unpack(args.commit, folder), stack)


if __name__ == "__main__":
    _serve(*sys.argv[2:]) if sys.argv[1:2] == ["--serve"] else main()
