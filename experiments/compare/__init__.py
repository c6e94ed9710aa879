"""Policies compared replicate by replicate."""
