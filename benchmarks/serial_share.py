"""How much of a step stays on one thread, and what more cores could give.

python benchmarks/serial_share.py --threads 8

The step is cut up as for that many threads, and one thread does and times each task in turn. So it
needs no more cores than one, and it cannot see a limit of memory or of waking threads.
"""

import argparse
import heapq
import sys
import time
from typing import Any

import numpy as np
from against import CASES, ROOT, start

_STEPS = 21


def _timed_tasks(sim: Any, threads: int) -> list[tuple[int, float]]:
    """Take a step. Returns each task's phase and its seconds, less those of an empty call."""
    from flock.birds.kernels import layout, searches, step

    step_runner, rules = vars(sim)["_step_runner"], vars(sim)["_rules"]
    work, scratch = step_runner.work, layout.new_scratch(rules)
    shared = work, vars(step_runner)["_markers"], rules, vars(step_runner)["_grid"], scratch
    found = searches.compiled_searches(work, rules, scratch)
    batch = step.Batch(1, int(time.time() * 1e6), 1, threads, 0)

    def timed(ticket: int) -> float:
        work.counters[step.TICKETS] = 2**40  # so that it finds no more to do
        began = time.perf_counter()
        step.run(*shared, found, batch, ticket)
        return time.perf_counter() - began

    work.counters[:] = 0
    empty = np.median([timed(step.FINISHED) for _ in range(20)])
    counts = step.tasks_in_phases(rules.n, threads)
    phases = np.repeat(range(len(counts)), counts)
    return [(phase, max(timed(ticket) - empty, 0.0)) for ticket, phase in enumerate(phases)]


def _span(tasks: list[float], threads: int) -> float:
    """How long they take if each goes to the first thread that is free."""
    ends = [0.0] * threads
    for seconds in tasks:
        heapq.heapreplace(ends, ends[0] + seconds)
    return max(ends)


def _figures(sim: Any, threads: int) -> tuple[float, float, float]:
    alone, tasks = sum(t for _, t in _timed_tasks(sim, 1)), _timed_tasks(sim, threads)
    phases = [[t for phase, t in tasks if phase == own] for own in {phase for phase, _ in tasks}]
    serial, total = sum(each[0] for each in phases if len(each) == 1), sum(map(sum, phases))
    return 100 * serial / total, total / alone, alone / sum(_span(p, threads) for p in phases)


def main() -> None:
    """Print a row for each case."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--threads", default=8, type=int, choices=range(2, 9))
    threads = parser.parse_args().threads
    sys.path.insert(0, str(ROOT))
    print(f"Cut for {threads} threads: medians of {_STEPS} steps")
    print(f"{'case':<10}{'serial %':>9}{'work ×':>9}{'speed-up at best':>18}")
    for case, (_, steps, _) in CASES.items():
        (sim := start(case, None)).step(steps)
        serial, work, gain = np.median([_figures(sim, threads) for _ in range(_STEPS)], axis=0)
        print(f"{case:<10}{serial:9.2f}{work:9.2f}{gain:18.1f}", flush=True)


if __name__ == "__main__":
    main()
