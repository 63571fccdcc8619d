"""From a user's files and names to series, a sample, a model, conditions and an identification."""
