"""Scenarios to start from."""
