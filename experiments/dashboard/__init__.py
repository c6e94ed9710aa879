"""The dashboard: one replicate played over its ensemble, in a browser."""
