"""Tools for writing files safely, locking folders, and reading archives of arrays."""
