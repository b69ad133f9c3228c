"""A flock as a show: scenes, edits, the clock, and frames to draw. No pygame here."""
