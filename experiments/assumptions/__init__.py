"""What a scenario assumes, in words and as a figure."""
