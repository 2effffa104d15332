import gc
import os
import signal

from hypothesis import HealthCheck, settings

# Both only save time: idle BLAS threads spin on the other worker's core, and numba's compiler makes
# millions of objects that live on.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
gc.set_threshold(100_000)

# A job started with `&` inherits an ignored SIGINT, and the tests of Ctrl-C would then never end.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
