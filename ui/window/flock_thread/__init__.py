"""The flock on a thread of its own. Requests go in through one queue, and reports come out."""
