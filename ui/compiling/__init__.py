"""Gets the compiled kernels ready for the window, in other processes where that is possible."""
