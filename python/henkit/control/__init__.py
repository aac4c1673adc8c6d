"""Pairing and control structures."""
