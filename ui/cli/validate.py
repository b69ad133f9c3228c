"""`vicsek-lab validate`, which checks the engine against known results."""

import argparse
import textwrap
from concurrent.futures import as_completed

from flock.analysis import executors, validation
from flock.core import parsing
from flock.core.parsing import read_seed
from flock.core.threads import usable_cores
from flock.errors import InputError

from ..progress import progress_bar

COMMON_FLAGS = {"--seed": "the seed of the runs. Default 0.", "--controls": "", "--reference": ""}
EXAMPLES = {
    "": "Check every result, which takes minutes",
    "mill": "Check one",
    "mill --controls": "Show that this check can fail",
    "mill --reference": "Remake its expected value with the plain NumPy model",
}
_SOURCE_HEADINGS = {
    "exact": "Exact values",
    "published": "Published values",
    "another implementation": "Values from another implementation",
    "reference": "Values from flock.reference, which --reference remakes",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("cases", nargs="*", metavar="CASE", help="run only these")
    parser.add_argument("--seed", default=0, metavar="S", help="Default 0.")
    parser.add_argument(
        "--controls", action="store_true",
        help="run each case with its feature off or reversed instead; all of these must miss",
    )  # fmt: skip
    parser.add_argument(
        "--reference", action="store_true",
        help="run flock.reference instead, on the cases whose values it gave; this is slow",
    )  # fmt: skip


def _chosen_cases(args: argparse.Namespace) -> list[validation.Case]:
    known = {case.case: case for case in validation.cases()}
    chosen = [known[parsing.choice("case", name, known)] for name in args.cases or known]
    if args.controls and args.reference:
        raise InputError("give --controls or --reference, not both")
    if args.controls:
        return [control for case in chosen for control in case.control_cases()]
    if not args.reference:
        return chosen
    if args.cases and (others := [case.case for case in chosen if not case.reference_cases()]):
        raise InputError(f"the value of {others[0]} is not from flock.reference: omit --reference")
    return [remade for case in chosen for remade in case.reference_cases()]


def run(args: argparse.Namespace) -> int:
    """Run the cases that `args` choose, and print each one's expected and measured values.

    Returns the exit status, which is 1 if any case misses its expected value and otherwise 0. With
    --controls, each case's feature is off or reversed, so the status is 1 if any does not miss.
    """
    chosen, seed = _chosen_cases(args), read_seed(args.seed)
    results = {}
    with executors.processes(usable_cores()) as pool, progress_bar(len(chosen), "case") as bar:
        longest_first = sorted(chosen, key=lambda case: -case.cost)
        futures = {pool.submit(validation.measure, case, seed): case for case in longest_first}
        for future in as_completed(futures):
            results[futures[future]] = future.result()
            bar.update()
    width = max(24, *(len(case.case) + 1 for case in chosen))
    print(f"{'case':<{width}}{'observable':<18}{'expected':>19}{'measured':>11}  verdict")
    verdicts = ("misses", "CANNOT TELL") if args.controls else ("MISS", "ok")
    for case in chosen:
        expected, value = f"{case.value:.4g} ± {case.tolerance:g}", results[case]
        verdict = verdicts[case.accepts(value)]
        print(f"{case.case:<{width}}{case.observable:<18}{expected:>19}{value:>11.4g}  {verdict}")
    within = sum(case.accepts(results[case]) for case in chosen)
    if args.controls:
        print(f"{len(chosen) - within} of {len(chosen)} controls miss, as they must")
        return int(within > 0)
    _print_sources(chosen)
    print(f"{within} of {len(chosen)} within tolerance")
    return int(within < len(chosen))


def _print_sources(cases: list[validation.Case]) -> None:
    print()
    for kind, heading in _SOURCE_HEADINGS.items():
        if names := ", ".join(case.case for case in cases if case.kind == kind):
            line = f"{heading}: {names}"
            print(textwrap.fill(line, 81, subsequent_indent="  ", break_on_hyphens=False))
    print()
