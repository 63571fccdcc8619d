"""How things show in a notebook and in LaTeX."""
