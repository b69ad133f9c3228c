"""Writing files safely, locking folders, and reading archives of arrays."""
