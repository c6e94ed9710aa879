"""From the numbers in those rows to counts, each with the days that it covers."""
