"""How the VAR's series follow from the published ones: gaps and means."""
