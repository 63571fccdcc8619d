"""The units and the periods in which forecasts are reported."""
