"""Which rows and columns of a table make a series, and which may be added."""
