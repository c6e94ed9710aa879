"""The `secondwave` command."""
