"""A scenario, its schedules and uncertainty, and its TOML file."""
