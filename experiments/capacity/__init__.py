"""The least testing capacity that meets a goal."""
