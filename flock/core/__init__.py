"""What every model shares: space, settings, edits, snapshots, state files and the base classes."""
