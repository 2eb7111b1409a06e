import os

# Tests run side by side on small matrices, where BLAS threads only get in each other's way.
for variable in "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "RAYON_NUM_THREADS":
    os.environ.setdefault(variable, "1")

from hypothesis import HealthCheck, settings  # noqa: E402

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")

# For hunting rare failures: pytest --hypothesis-profile thorough
settings.register_profile("thorough", settings.get_profile("seeded"), derandomize=False, max_examples=1000)
