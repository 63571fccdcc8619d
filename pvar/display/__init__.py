"""How things show in a notebook, in a figure and in LaTeX."""
