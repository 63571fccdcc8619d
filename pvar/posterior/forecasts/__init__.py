"""Forecasts and their scores: in any units, at lower frequencies and under conditions."""
