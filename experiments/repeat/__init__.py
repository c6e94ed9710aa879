"""Running stored results again, from their folder alone."""
