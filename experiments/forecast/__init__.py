"""From the data so far to what comes next."""
