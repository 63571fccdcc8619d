"""How good the forecasts, the bands and the tests are."""
