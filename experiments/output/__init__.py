"""Results, and how they become folders, words and pages."""
