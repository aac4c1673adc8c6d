"""Targets and networks from stream data."""
