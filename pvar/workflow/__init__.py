"""The way from files or tables to results. The commands and `pvar.outlook` both take it."""
