"""Tools for writing Numba kernels, which the models and the rasteriser share."""
