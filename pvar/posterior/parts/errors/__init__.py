"""The posterior halves of the error models, one in each file."""
