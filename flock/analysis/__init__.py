"""Runs, sweeps, statistics and fits."""
