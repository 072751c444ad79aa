"""Figures on the wind farm and the feeder."""
