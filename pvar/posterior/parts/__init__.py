"""The posterior halves of a model's parts: what each gives the results at a date and in the future."""
