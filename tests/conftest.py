import os

from hypothesis import settings

pytest_plugins = ["tests.management.adaptive.designs"]
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")
