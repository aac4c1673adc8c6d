"""How far the disturbances may go before a plant cannot be operated."""
