"""The measured signals that `reconstruct` is scored on."""

from importlib import import_module
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

ASPIRIN_FILTER_DELAY = 62


def aspirin(folder: Path, length: int = 1023) -> np.ndarray:
    counts = np.fromfile(folder / "fid", ">i4").astype(float)
    return counts.view(complex)[ASPIRIN_FILTER_DELAY:][:length]


def phosphorus(folder: Path, length: int = 511) -> np.ndarray:
    return (np.loadtxt(folder / "fid.txt") @ [1, 1j])[:length]


def co2(folder: Path) -> np.ndarray:
    """Weekly values in ppm, with NaN where none was measured."""
    return np.genfromtxt(folder / "co2.csv", delimiter=",", skip_header=1, usecols=1)


def half_years(record: np.ndarray, first: int) -> np.ndarray:
    """The measured weeks among 26 in every 200, from this week on."""
    weeks = np.arange(len(record)) - first
    return (weeks >= 0) & (weeks % 200 < 26) & ~np.isnan(record)


def tide(folder: Path) -> np.ndarray:
    """Hourly sea levels, with NaN where they are flagged as bad."""
    level, flag = np.loadtxt(folder / "can1998.dtf", usecols=(5, 6), unpack=True)
    return np.where(flag == 2, np.nan, level)


def shipped_series() -> dict[str, np.ndarray]:
    """Records that come with statsmodels and vega_datasets."""
    from vega_datasets import local_data

    def table(name):
        return import_module(f"statsmodels.datasets.{name}").load().data

    weather, economy, stocks = local_data.seattle_weather(), table("macrodata"), local_data.stocks()
    records = {
        "El Niño sea temperature": table("elnino").iloc[:, 1:],
        "Sunspots": table("sunspots")["SUNACTIVITY"],
        "Nile": table("nile")["volume"],
        "Mauna Loa CO2": table("co2"),
        "US unemployment": economy["unemp"],
        "US inflation": economy["infl"],
        "Seattle daily maximum": weather["temp_max"],
        "Seattle rain": weather["precipitation"],
        "Seattle hourly temperature": local_data.seattle_temps()["temp"][:1500],
        "Microsoft shares": stocks["price"][stocks["symbol"] == "MSFT"],
        "Seattle daily minimum": weather["temp_min"],
        "Seattle wind": weather["wind"],
        "San Francisco hourly temperature": local_data.sf_temps()["temp"][4000:5500],
        "Electrical equipment orders": table("elec_equip"),
        "US investment": economy["realinv"],
        "US Treasury bill rate": economy["tbilrate"],
        "German inflation": table("interest_inflation")["Dp"],
        "US construction jobs": local_data.us_employment()["construction"],
        "IBM shares": stocks["price"][stocks["symbol"] == "IBM"],
        # From here on, the records had no part in setting any constant.
        "US government spending": economy["realgovt"],
        "US real interest rate": economy["realint"],
        "German interest rate": table("interest_inflation")["R"],
        "US government jobs": local_data.us_employment()["government"],
        "Amazon shares": stocks["price"][stocks["symbol"] == "AMZN"],
    }
    return {name: np.asarray(values, float).ravel() for name, values in records.items()}


def hidden_fifth(record: np.ndarray, block: int, seed: int) -> np.ndarray:
    """A fifth of the measured points, in blocks of this length that spare both ends."""
    rng, slots = np.random.default_rng(seed), (len(record) - 2) // block
    chosen = rng.permutation(slots) < round(slots / 5)
    hidden = np.zeros(len(record), bool)
    hidden[1 : 1 + slots * block] = np.repeat(chosen, block)
    return hidden & ~np.isnan(record)


def hourly_cycles(length: int, seed: int) -> np.ndarray:
    """A yearly and a daily cycle on an AR(1) of 0.97."""
    hours, shocks = np.arange(length), np.random.default_rng(seed).normal(size=length)
    cycles = 10 * np.sin(2 * np.pi * hours / 8766) + 4 * np.sin(2 * np.pi * hours / 24)
    return cycles + lfilter([1], [1, -0.97], shocks)
