"""What a user asks of the workflow, as plain values, and the reading of those given as text."""
