"""News: what each release and each revised value has changed in a forecast."""
