"""Forecasters that go by the data alone, as they were taught on simulated epidemics."""
