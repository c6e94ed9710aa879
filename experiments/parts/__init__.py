"""The parts of an ensemble: its groups and its variants."""
