"""Recorded tracks of real animals, as a model that plays like the others."""
