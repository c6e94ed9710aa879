"""Whether the stochastic model converges to the mean field."""
