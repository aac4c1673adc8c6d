"""What all layers share: checks of arguments, and results as text and tables."""
