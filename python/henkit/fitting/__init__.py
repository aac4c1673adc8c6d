"""From the readings of a plant to a calibrated network, and what to clean."""
