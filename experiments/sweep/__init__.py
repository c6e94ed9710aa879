"""Outcomes over a grid of values. It has no command, and gives one table."""
