"""Monte-Carlo trials over grids of random problems, and their summaries."""

from jaxhankel.trials.summary import success_rates, transition_curve
from jaxhankel.trials.sweep import load_trials, run_trials

__all__ = ["load_trials", "run_trials", "success_rates", "transition_curve"]
