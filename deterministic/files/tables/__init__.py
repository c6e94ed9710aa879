"""From a path to named columns of text, whatever the format, and from text to numbers and dates."""
