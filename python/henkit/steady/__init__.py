"""Rating: one scenario or many."""
