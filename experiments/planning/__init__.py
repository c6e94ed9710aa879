"""Levers, and the search for the least costly value of one that meets a goal."""
