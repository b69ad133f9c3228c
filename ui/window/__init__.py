"""The live window: its event loop, its controls, and the thread that steps the flock.

`launch` opens the window and runs an `App`, which turns events into calls on a `Session`. The
session (`commands`) sends them as requests to the flock's thread (`flock_thread`).

The sizes of controls are written in layout units. Throughout this package, `u` is the number of
pixels in one such unit, so `14 * u` is 14 units in pixels. A `point` is a pixel of the window, and
a `place` of type `Place` is a position in the flock's box.
"""
