"""Measurements of speed and memory. Run them as modules, from the root of the checkout."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
