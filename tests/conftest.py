import gc
import os

from hypothesis import HealthCheck, settings

# Both only save time: idle BLAS threads spin on the other worker's core, and numba's compiler makes
# millions of objects that live on.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
