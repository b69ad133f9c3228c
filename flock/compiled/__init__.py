"""Tools for writing Numba kernels, which the models and the rasteriser share."""

from flock.errors import MISSING_RUNTIME, lacks_runtime

try:
    import numba  # noqa: F401
except (ImportError, OSError) as error:
    if lacks_runtime(error):
        raise ImportError(MISSING_RUNTIME) from error
    raise
