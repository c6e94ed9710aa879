"""The compiled engine: Numba kernels that work on many replicates in each instruction."""
