"""Results that the birds must reproduce: exact ones, and those listed in known_results.csv."""

import csv
import math
from pathlib import Path
from typing import Any

import numpy as np

from flock.analysis.validation import Case
from flock.birds.reference_runs import ReferenceCase
from flock.birds.turning_wave import TurningWave


def _exact_cases() -> list[Case]:
    """Return the cases whose answers follow from theory.

    Their tolerances are about four standard errors, plus any finite-size correction.
    """
    gas, ordered = "n=400 box=20 noise_kind=uniform noise=1", "n=400 box=8 noise=0.1"
    uniform = "n=4000 box=4 radius=10 noise_kind=uniform noise=0.5"
    gaussian = "n=4000 box=4 radius=10 noise=1"
    with_leaders = "n=500 box=2 radius=10 noise=0.05 leaders=100 leader_turn=0.04"
    # When all see all under vectorial noise, order solves φ³ − φ² + η²/3 = 0 up to η = 2/3.
    vectorial = "n=4000 box=2 radius=10 dimensions=3 noise_kind=vectorial start=aligned"
    below_jump = float(np.roots([1, -1, 0, 0.6**2 / 3]).real.max())
    # fmt: off
    return [
        Case("gas-order-squared", gas, 1, 20_000, 1, "order_squared", 1 / 400, 7e-5, "noise=0.8"),
        Case("gas-binder", gas, 1, 20_000, 1, "binder", 1 / 3, 0.02, "noise=0"),
        Case("ordered-binder", ordered, 1000, 2000, 1, "binder", 2 / 3, 0.001, "radius=0"),
        Case("all-see-all-uniform", uniform, 5, 500, 1, "order", 2 / math.pi, 0.001,
             "radius=0; noise_kind=gaussian"),
        Case("all-see-all-gaussian", gaussian, 5, 500, 1, "order", math.exp(-0.5), 0.0015,
             "radius=0; noise_kind=uniform"),
        Case("well-mixed-leaders", with_leaders, 5, 4000, 1, "turning", 0.04 * 100 / 500, 0.00015,
             "leader_turn=-0.04; leaders=0"),
        Case("all-see-all-speed", f"{uniform} speed_exponent=2", 5, 500, 1, "mean_speed",
             0.5 * (2 / math.pi) ** 2, 0.0008, "speed_exponent=0; radius=0"),
        Case("gas-order-squared-3d", f"{gas} box=6 dimensions=3", 1, 20_000, 1, "order_squared",
             1 / 400, 6e-5, "noise=0.8"),
        Case("gas-binder-3d", f"{gas} dimensions=3", 1, 20_000, 1, "binder", 4 / 9, 0.012,
             "dimensions=2"),
        Case("all-see-all-uniform-3d", f"{uniform} dimensions=3", 5, 500, 1, "order", 0.5, 0.0012,
             "radius=0; dimensions=2"),
        Case("all-see-all-vectorial-3d", f"{vectorial} noise=0.6", 50, 500, 1, "order", below_jump,
             0.0015, "radius=0; dimensions=2"),
        # Past the jump, only chance leaves any order: a few times 1/√n.
        Case("above-the-jump-3d", f"{vectorial} noise=0.69", 200, 500, 1, "order", 0.0, 0.1,
             "noise=0.66"),
    ]


def _exact_cases_of_rules() -> list[Case]:
    all_see_all = "n=200 box=2 radius=10"
    one_sided = f"{all_see_all} noise=0 rule=two-species rule.A_from_B=0.2 rule.B_from_A=-0.2"
    reciprocal = "rule.B_from_A=0.2"
    ranks = "n=180 box=60x3 boundary=reflecting speed=0 noise=0 radius=1.1"
    # fmt: off
    return [
        # Both kinds turn by arctan j a step. They fly 90° apart, so the order is √½.
        Case("non-reciprocal-turn", one_sided, 300, 200, 1, "turning_size",
             math.sin(math.atan(0.2)), 1e-4, reciprocal),
        Case("non-reciprocal-angle", one_sided, 300, 200, 1, "order", math.sqrt(0.5), 1e-4,
             reciprocal),
        # Under Vicsek's rule the power is 2.
        TurningWave("turning-wave", f"{ranks} rule=inertial-spin rule.friction=0.001", 0, 2000, 1,
                    "power_of_distance", 1.0, 0.1, "rule=vicsek"),
        Case("all-see-all-nematic", f"{all_see_all} noise=0.3 rule=nematic", 50, 500, 1,
             "nematic_order", math.exp(-2 * 0.3**2), 0.004, "radius=0"),
        Case("all-see-all-informed", f"{all_see_all} noise=0.1 rule=informed", 1000, 500, 3,
             "toward_goal", math.exp(-(0.1**2) / 2), 0.003, "rule.will=0"),
    ]
    # fmt: on


def bird_cases() -> list[Case]:
    """Return every known result for birds: those in known_results.csv, and then the exact ones."""
    with Path(__file__).with_name("known_results.csv").open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(file)
    types: Any = (str, str, int, int, int, str, float, float, str, str, str, int)
    listed = []
    for row in rows:
        case_class = ReferenceCase if row[header.index("kind")] == "reference" else Case
        listed.append(case_class(*(read(cell) for read, cell in zip(types, row, strict=True))))
    return listed + _exact_cases() + _exact_cases_of_rules()
