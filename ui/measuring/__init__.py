"""`run`, which measures any source, and puts its tables and figures into a folder."""
