"""Lines on a background with memory."""

from jaxhankel.estimation.background.kriging import krige
from jaxhankel.estimation.model.observations import rms
from jaxhankel.reconstruction.candidates.case import Case
from jaxhankel.reconstruction.result import Outcome
from jaxhankel.reconstruction.uncertainty import relative_miss


def fill_by_kriging(case: Case) -> Outcome | None:
    """Declines if the background is white, or if modes in white noise do better."""
    if not (kriged := krige(case.fit, case.data, case.rank)):
        return None
    mean, errors, noise, rank = kriged
    gaps = ~case.samples.seen
    error = (
        relative_miss(rms(errors[gaps]), mean[gaps]) if gaps.any() else relative_miss(noise, mean)
    )
    return Outcome(mean, errors, rank, "kriging", False, noise, error, [])
