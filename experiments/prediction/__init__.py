"""What `forecast` and `backtest` share: forecasters, their pool, peaks, and hubs' files."""
