"""Draws a frame at any size, for the window, movies and stills alike.

Throughout, `u` is the scale of text and lines, which is 1 in a picture of 1280×720 pixels.
"""
