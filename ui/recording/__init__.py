"""Recording in the window, from the journal of edits to the process that makes the movie."""
