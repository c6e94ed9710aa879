"""The data that a forecast goes by: their releases, their weeks, and what will be revised."""
