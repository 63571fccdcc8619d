"""Moves of one drifting equation, with its states and its constant parts integrated out."""
