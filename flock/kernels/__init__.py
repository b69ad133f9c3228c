"""The compiled step. `step.run` is the way in; `flock.reference` is the same model in NumPy."""
