"""Recording in the window, from the replay buffer to the process that makes the movie."""
