"""Networks, their parts and names, and the laws of one exchanger."""
