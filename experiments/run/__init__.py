"""An ensemble beside the mean field, with the timing of the second wave."""
