"""The flock as a fluid: Toner and Tu's equations on a periodic grid. `reference.py` has them."""
