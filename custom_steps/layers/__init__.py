"""The steps for what lies between the published series and the VAR's: gaps and means."""
