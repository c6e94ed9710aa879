"""The Mesa models, and what their line lists show."""
