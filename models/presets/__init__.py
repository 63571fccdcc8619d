"""Whole models by name: the papers', their competitors and the recommended one, and model files."""
