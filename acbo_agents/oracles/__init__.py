"""Acquisition functions, such as UCBs on the reward. This package may import models and data."""
