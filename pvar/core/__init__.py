"""What every layer uses: argument checks, specifications, limits, atomic writes."""
