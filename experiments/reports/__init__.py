"""Reports: one page and its figures for each experiment. Only this package and the dashboard plot."""
