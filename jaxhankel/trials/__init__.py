"""Monte-Carlo trials over grids of random problems, and their summaries."""

from jaxhankel.trials.metrics import frequency_error
from jaxhankel.trials.paper import run_trials
from jaxhankel.trials.running import sweep
from jaxhankel.trials.storage.loading import load_trials
from jaxhankel.trials.summary import success_rates, transition_curve

__all__ = [
    "frequency_error",
    "load_trials",
    "run_trials",
    "success_rates",
    "sweep",
    "transition_curve",
]
