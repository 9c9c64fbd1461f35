"""The error under noise, from 80 dB down to 0 dB."""

import numpy as np
import pandas as pd

import jaxhankel as jh
from benchmarks.paper.study import Study, show

N, RANK = 127, 4  # the paper does not state its sizes


def run(study: Study) -> None:
    table = study.trials(
        "noise",
        [jh.IHT, jh.FIHT],
        N,
        RANK,
        study.size((64, 96), (48, 64, 96, 127)),
        noise=np.logspace(-4, 0, 9),
        trials=study.size(3, 10),
    )
    means = table.groupby(["solver", "samples", "noise"])["error"].mean().reset_index()
    means["snr"], means["decibels"] = -20 * np.log10(means["noise"]), 20 * np.log10(means["error"])

    figure, axes = jh.plot.panels(1, 2, sharey=True)
    rows = []
    for ax, (name, curves) in zip(axes, means.groupby("solver"), strict=True):
        for samples, curve in curves.groupby("samples"):
            ax.plot(curve["snr"], curve["decibels"], "o-", ms=4, label=f"m = {samples}")
            slope = np.polyfit(curve["snr"], curve["decibels"], 1)[0]
            gain = -curve["snr"] - curve["decibels"]
            rows.append(
                {
                    "method": name,
                    "m": samples,
                    "slope": f"{slope:.2f}",
                    "dB under the noise at 80 dB": f"{gain.iloc[0]:.1f}",
                    "at 0 dB": f"{gain.iloc[-1]:.1f}",
                }
            )
        ax.set(title=name, xlabel="SNR (dB)", ylabel="mean relative error (dB)")
        ax.legend()
    study.save(figure, "noise")
    show("Error in dB against SNR", pd.DataFrame(rows))
