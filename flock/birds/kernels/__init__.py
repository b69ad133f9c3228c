"""The step of the bird model, compiled with Numba.

`step.run` is the entry point, and `flock.reference` is the same model in plain NumPy. The numbered
steps in these modules are those of "One step" in docs/model.md.

Most kernels take some of the same short arguments: `w` is the `Work` that all threads share, `s` is
one thread's `Scratch`, `m` is the `MarkerColumns` with the predators and attractors, `r` is the
`Rules` with the model's parameters, and `grid` is a `GRID` record.

Every step sorts the birds by cell. So a bird's index, which is its place in the arrays, changes
from step to step, while its number, or id, does not.
"""
