"""What the samplers cost, and how long they take to converge."""
