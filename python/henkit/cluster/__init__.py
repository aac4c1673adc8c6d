"""Sweeps on other threads, processes and machines."""
