"""The system's display scaling, which says how large the controls should be."""

import ctypes
import sys

import pygame


def windows_scale(window: pygame.Window | None = None) -> float:
    """Return Microsoft Windows' display scaling, such as 1.5, or 1 on other systems.

    It is that of the screen that shows `window`, or by default of the main screen.
    """
    if sys.platform != "win32":
        return 1.0
    user32, handle = ctypes.windll.user32, ctypes.c_void_p(getattr(window, "handle", 0))
    return (user32.GetDpiForWindow(handle) or user32.GetDpiForSystem() or 96) / 96


def mouse_scale(window: pygame.Window) -> float:
    """Return the factor that converts mouse coordinates in `window` to pixels.

    On a high-DPI Mac the mouse is reported in points, while the surface is in pixels.
    """
    return window.get_surface().get_width() / max(window.size[0], 1)


def display_scale(window: pygame.Window) -> float:
    """Return the number of pixels in a point of `window`, on any system."""
    return windows_scale(window) * mouse_scale(window)
