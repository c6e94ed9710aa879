"""The latest date, or the least of a measure, that meets a goal."""
