"""The time and the memory of whole tasks, as a user runs them."""
