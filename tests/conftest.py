import os

from hypothesis import HealthCheck, Phase, settings

os.environ.setdefault("WASN_PROGRESS", "0")
os.environ.setdefault("MPLBACKEND", "Agg")

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    phases=[Phase.explicit, Phase.generate],  # Random regions do not shrink; trying takes minutes.
    max_examples=int(os.environ.get("WASN_EXAMPLES", 40)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
