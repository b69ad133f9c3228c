"""What the mouse does over the flock."""
