"""A flock as a performance: scenes, edits, the clock, and frames to draw. No pygame here."""
