"""Scenes, which say how a flock starts, how it is shown, and what happens to it and when.

This package holds their parts, reads and writes their files, and does not use pygame.
"""
