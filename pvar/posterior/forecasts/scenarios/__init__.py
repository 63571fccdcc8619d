"""Assumptions and scenarios in layers, each met by its own shocks."""
