"""What reports say of groups: their assumptions, their waves and the lags between them."""
