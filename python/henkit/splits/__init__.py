"""Stream splits: Jäschke temperatures, balanced fractions, and what a simple rule loses."""
