"""`reconstruct` on real series, against the better of a straight line and an ARMA smoother."""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np

import jaxhankel as jh
from benchmarks import recordings
from benchmarks.common import DATA, print_table

ORDERS = [(1, 0), (2, 0), (1, 1), (2, 1), (2, 2), (4, 1), (9, 0)]
PATTERNS = {"scattered": 1, "blocks": 12}


def straight_line(y):
    seen = ~np.isnan(y)
    return np.interp(np.arange(len(y)), np.flatnonzero(seen), y[seen])


def arma_smoother(y):
    """The Kalman smoother of statsmodels' best ARMA model by AIC."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX

    mean, spread, fits = np.nanmean(y), np.nanstd(y), []
    for p, q in ORDERS:
        with warnings.catch_warnings(action="ignore"):
            model = SARIMAX((y - mean) / spread, order=(p, 0, q), concentrate_scale=True)
            # Its own start ignores the gaps, and on a smooth record may be unusable.
            start = SARIMAX(straight_line(model.endog[:, 0]), order=(p, 0, q)).start_params[:-1]
            try:
                fits.append(model.fit(start, disp=False, cov_type="none"))
            except np.linalg.LinAlgError:
                continue
    best = min((fit for fit in fits if fit.llf), key=lambda fit: np.nan_to_num(fit.aic, nan=np.inf))
    return mean + spread * best.smoother_results.smoothed_forecasts[0]


def cached(path, function, y):
    if path is None:
        return function(y)
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        np.save(path, function(y))
    return np.load(path)


def all_records():
    tide = recordings.tide(DATA / "tide-1998")
    tides = {"Tide, spring": tide[2000:4000], "Tide, autumn": tide[6000:8000]}
    return tides | recordings.shipped_series()


def trial(record, block, seed, cache=None):
    """Our squared error on a hidden fifth, the two yardsticks', and which points our band holds."""
    hidden = recordings.hidden_fifth(record, block, seed)
    y = np.where(hidden, np.nan, record)
    result = jh.reconstruct(y, progress=False)
    fills = [result.signal, straight_line(y), cached(cache, arma_smoother, y)]
    misses = abs(np.array(fills) - record)[:, hidden]
    return np.mean(misses**2, 1), misses[0] <= 1.96 * result.standard_error[hidden]


def accuracy(seeds, cache):
    """A record's ratio is of RMS errors over all its draws. Long records get only the first."""
    rows, ratios, draws, inside = [], [], [], []
    for name, record in all_records().items():
        row = {"record": name, "points": len(record)}
        for pattern, block in PATTERNS.items():
            trials = [
                trial(record, block, seed, cache and cache / f"{name}-{block}-{seed}.npy")
                for seed in (seeds if len(record) < 1000 else seeds[:1])
            ]
            powers, held = np.array([t[0] for t in trials]), np.concatenate([t[1] for t in trials])
            ratios.append(np.sqrt(powers[:, 0].mean() / powers[:, 1:].mean(0).min()))
            draws.extend(np.sqrt(powers[:, 0] / powers[:, 1:].min(1)))
            inside.append(held)
            row |= {pattern: ratios[-1], f"{pattern}: in the band": held.mean()}
        rows.append(row)
    print_table(rows)
    summary = {
        "median ratio": np.median(ratios),
        "worst ratio": max(ratios),
        "median draw": np.median(draws),
        "worst draw": max(draws),
        "draws over 1.15": f"{np.sum(np.array(draws) > 1.15)} of {len(draws)}",
        "in the band, pooled": np.concatenate(inside).mean(),
        "in the band, least": min(held.mean() for held in inside),
    }
    print_table([summary])


def cost(seed):
    """The first call's time, and its error over a straight line's."""
    tide, rows = recordings.tide(DATA / "tide-1998"), []
    cases = {
        "Tide, 2,000 hours": (tide[2000:4000], 0.2),
        "Two cycles on an AR(1), 64,000 hours": (recordings.hourly_cycles(64_000, seed), 0.05),
    }
    reconstruct = jh.reconstruct  # importing is not part of the call
    for name, (record, share) in cases.items():
        hidden = np.random.default_rng([seed, 1]).random(len(record)) < share
        y, start = np.where(hidden, np.nan, record), time.perf_counter()
        signal = reconstruct(y, progress=False).signal
        seconds = time.perf_counter() - start
        ours, line = (np.nanmean((f - record)[hidden] ** 2) for f in (signal, straight_line(y)))
        rows.append({"case": name, "seconds": seconds, "over a line": np.sqrt(ours / line)})
    print_table(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "cost"])
    parser.add_argument("--draws", type=int, default=3, help="of the hidden points")
    parser.add_argument("--seed", type=int, default=1000)
    parser.add_argument("--cache", type=Path, help="a folder to keep the ARMA fills in")
    options = parser.parse_args()
    if options.only != "cost":
        accuracy(range(options.seed, options.seed + options.draws), options.cache)
    if options.only != "accuracy":
        cost(options.seed)


if __name__ == "__main__":
    main()
