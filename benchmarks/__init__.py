"""Measurements of accuracy, speed and memory. README.md in this folder lists them."""

import os

os.environ["OPENBLAS_NUM_THREADS"] = os.environ["OMP_NUM_THREADS"] = "1"
