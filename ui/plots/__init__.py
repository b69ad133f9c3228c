"""Figures for a report, drawn by matplotlib with no display."""
