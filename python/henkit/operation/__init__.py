"""Optimal operation and its regions."""
