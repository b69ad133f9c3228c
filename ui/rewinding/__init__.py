"""The history that the window keeps of its flock, and the pasts that its time bar moves through."""
