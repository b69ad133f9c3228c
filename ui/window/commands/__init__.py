"""What the user can ask of the flock, by key, button or gesture. It draws nothing."""
