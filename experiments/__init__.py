"""The papers' experiments and the benchmarks."""

import os

# As in the commands. It must be set before NumPy loads, which here is before any flag is read.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
