"""The `cardiaclab` command."""

import os

# NumPy's idle threads would spin on the cores that PyTorch and our own threads need. It reads this when it loads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
