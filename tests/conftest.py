import os
import tempfile

from hypothesis import HealthCheck, settings

os.environ["METRICFLUX_MODELS"] = tempfile.mkdtemp(prefix="metricflux-no-models-")  # never the user's own
os.environ["METRICFLUX_HOME"] = tempfile.mkdtemp(prefix="metricflux-home-")
os.environ.setdefault("OMP_NUM_THREADS", "1")
settings.register_profile("seeded", derandomize=True, deadline=None, database=None, suppress_health_check=HealthCheck)
settings.load_profile("seeded")
