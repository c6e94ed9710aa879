"""Calibrating a scenario to observed data."""
