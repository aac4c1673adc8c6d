"""Responses in time, with the loops open or closed."""
