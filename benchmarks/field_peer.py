"""The field beside py-pde and the NumPy reference: python benchmarks/field_peer.py

It needs `pip install py-pde`. All three start from the same bands, use one thread and the same
central differences, and evaluate the rates equally often.
"""

import os
import sys
from pathlib import Path
from types import SimpleNamespace

sys.path.insert(0, str(Path(__file__).parents[1]))  # this checkout, whatever is installed
os.environ["NUMBA_NUM_THREADS"] = "1"

import numpy as np
import pde

from flock import Field, FieldParams
from flock.field import reference
from ui.cli.bench.steps import seconds_per_step

_PARAMS = FieldParams(box=(512, 256), density=1.05, start="aligned")
_GROWTH = "(rho - 1 - u**2 - v**2)"
_EQUATIONS = {
    "rho": "-d_dx(u) - d_dy(v)",
    "u": f"{_GROWTH} * u - u * d_dx(u) - v * d_dy(u) - d_dx(rho) + laplace(u)",
    "v": f"{_GROWTH} * v - u * d_dx(v) - v * d_dy(v) - d_dy(rho) + laplace(v)",
}


def main() -> None:
    """Print the time of one step, and how closely py-pde's rates match the reference's."""
    (field := Field(_PARAMS, threads=1)).step(600)
    values, dt = np.array(field.snapshot().values), field.time_step
    evaluations = len(reference.STAGES) * round(1 / dt)
    grid = pde.UnitGrid(_PARAMS.grid[::-1], periodic=True)
    state = pde.FieldCollection([pde.ScalarField(grid, plane.T) for plane in values])
    their_rates = pde.PDE(_EQUATIONS).make_pde_rhs(state, backend="numba")
    rho_rate, m_rate = reference.rates(values[0], values[1:], np.zeros(()), _PARAMS)
    gap = np.abs(their_rates(state.data, 0).transpose(0, 2, 1) - [rho_rate, *m_rate]).max()

    def theirs(steps: int) -> None:
        for _ in range(steps * evaluations):
            their_rates(state.data, 0)

    def plain(steps: int) -> None:
        for _ in range(steps * evaluations):
            reference.rates(values[0], values[1:], np.zeros(()), _PARAMS)

    cost = seconds_per_step(
        {
            "Vicsek Lab": (field, 50),
            f"py-pde {pde.__version__}, rates alone": (SimpleNamespace(step=theirs), 5),
            "The reference, rates alone": (SimpleNamespace(step=plain), 1),
        }
    )
    print(f"512×256 cells, dt {dt:.3g}. py-pde's rates differ from the reference's by {gap:.0e}.")
    for name, seconds in cost.items():
        print(f"{name:<32}{1e3 * seconds:7.1f} ms a step{seconds / cost['Vicsek Lab']:6.1f} ×")


if __name__ == "__main__":
    main()
