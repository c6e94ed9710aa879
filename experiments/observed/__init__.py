"""Observed data set against the model."""
