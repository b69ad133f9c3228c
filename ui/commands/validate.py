"""`vicsek-lab validate`: the engine against known results."""

import argparse
from concurrent.futures import as_completed

from flock import parsing
from flock.analysis import executors, validation
from flock.state import read_seed
from flock.threads import usable_cores
from ui.commands import common


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Which cases, and the seed."""
    parser.add_argument("cases", nargs="*", metavar="CASE", help="run only these")
    parser.add_argument("--seed", default=0, metavar="S", help="Default 0.")


def run(args: argparse.Namespace) -> int:
    """Print expected, measured and verdict for each case. The status is 1 on any miss."""
    known, seed = {case.case: case for case in validation.cases()}, read_seed(args.seed)
    chosen = [known[parsing.choice("case", name, known)] for name in args.cases or known]
    results = {}
    with executors.processes(usable_cores()) as pool, common.progress(len(chosen), "case") as bar:
        longest_first = sorted(chosen, key=lambda case: -case.cost)
        futures = {pool.submit(validation.measure, case, seed): case for case in longest_first}
        for future in as_completed(futures):
            results[futures[future]] = future.result()
            bar.update()
    print(f"{'case':<24}{'observable':<15}{'expected':>19}{'measured':>11}  verdict")
    misses = 0
    for case in chosen:
        value, remark = results[case]
        within = abs(value - case.value) <= case.tolerance
        misses += not within
        expected = f"{case.value:.4g} ± {case.tolerance:g}"
        verdict = ("ok" if within else "MISS") + f" ({remark})" * bool(remark)
        print(f"{case.case:<24}{case.observable:<15}{expected:>19}{value:>11.4g}  {verdict}")
    print(f"{len(chosen) - misses} of {len(chosen)} within tolerance")
    return int(misses > 0)
