"""How a draw carries shocks forward, which forecasts and responses share."""
