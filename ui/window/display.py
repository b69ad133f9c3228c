"""How large the system asks for controls to be, in pixels a point."""

import ctypes
import sys

import pygame


def windows_scale(window: pygame.Window | None = None) -> float:
    """Windows' display scaling, such as 1.5, on the window's screen or the main one; else 1."""
    if sys.platform != "win32":
        return 1.0
    user32, handle = ctypes.windll.user32, ctypes.c_void_p(getattr(window, "handle", 0))
    return (user32.GetDpiForWindow(handle) or user32.GetDpiForSystem() or 96) / 96


def mouse_scale(window: pygame.Window) -> float:
    """On a high-DPI Mac the mouse is reported in points, and the surface is in pixels."""
    return window.get_surface().get_width() / max(window.size[0], 1)


def display_scale(window: pygame.Window) -> float:
    """Pixels a point, on any system."""
    return windows_scale(window) * mouse_scale(window)
