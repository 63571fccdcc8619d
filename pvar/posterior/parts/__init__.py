"""The posterior halves of a model's parts, which give results at a date and in the future."""
