"""The `copulamix` command."""

import os

# Set here because numpy reads these as it loads. The work is spread over processes, whose BLAS threads
# would fight for the cores, and a sum split over threads depends on their number in its last digits.
for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[_variable] = "1"
# A notebook passes on its own backend, which matplotlib refuses to load where that is not installed.
os.environ["MPLBACKEND"] = "agg"
