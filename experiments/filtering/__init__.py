"""The particle filter that `forecast` and `backtest` share. docs/forecast.md gives the method."""
