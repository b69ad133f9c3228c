"""Draws a frame at any size, for the window, movies and stills alike."""
