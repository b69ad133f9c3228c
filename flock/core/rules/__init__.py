"""A user's own rule as code and as data: loading it, copying it, and noticing edits to it."""
