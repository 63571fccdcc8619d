"""Dates: their spellings, their frequency, and finding them in columns and indexes."""
