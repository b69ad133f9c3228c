"""Playing a scene: the clock, the edits that fall due, and the frames to draw."""
