"""Tools for writing Numba kernels, which the models and the rasteriser share."""

from flock.dlls import loading_dlls

with loading_dlls():
    import numba  # noqa: F401
