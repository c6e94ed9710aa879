"""Reports: one page and its figures for each experiment."""
