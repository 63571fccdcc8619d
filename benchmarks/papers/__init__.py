"""The papers' long runs. Each command writes small tables to `results/`, for the notebooks."""
