"""Experiments with known peaks, written by nmrglue as a spectrometer would record them."""

import functools

import nmrglue as ng
import numpy as np

from jaxhankel.io import nmr
from jaxhankel.nmr.completion.columns import Columns

QF, TPPI, STATES, STATES_TPPI, ECHO = 1, 3, 4, 5, 6
# Nucleus, base frequency in MHz, carrier and width in ppm; the direct axis first.
NUCLEI = [("1H", 600.0, 5.0, 8.0), ("15N", 60.8, 118.0, 30.0), ("13C", 150.9, 55.0, 40.0)]
NUCLEI.append(("31P", 242.9, -2.0, 10.0))
# Shifts in the same order, and heights.
SHIFTS = np.array([[7.0, 110.0, 48.0, 1.0], [4.0, 125.0, 66.0, -4.0], [7.5, 121.5, 58.0, -1.0]])
HEIGHTS = np.array([1e6, 7e5, 5e5])


def _evolution(axis, mode, points, peak, delay):
    _, _, carrier, width = NUCLEI[axis]
    t = (np.arange(points) - delay) / (2 if mode == TPPI else 1)
    line = np.exp((2j * np.pi * (SHIFTS[peak, axis] - carrier) / width - 2 / points) * t)
    if axis == 0:
        return line * (t >= 0) * np.exp(0.7j)
    line *= np.exp(0.4j) * (-1) ** (t * (mode == STATES_TPPI))
    if mode == TPPI:  # The pulse's phase goes on by a quarter turn at each point.
        return (line * (-1j) ** np.arange(points)).real
    rows = {QF: [line.conj()], ECHO: [line.conj(), line]}.get(mode, [line.real, line.imag])
    return np.stack(rows, -1).ravel()


def record(modes=(), grid=(), points=32, delay=0, noise=300.0, peaks=3):
    """The fully sampled rows. `modes` and `grid` list the fastest indirect axis first."""
    axes = list(enumerate(zip((None, *modes), (points, *grid), strict=True)))[::-1]
    data = 0
    for peak, height in enumerate(HEIGHTS[:peaks]):
        factors = [_evolution(axis, mode, n, peak, delay * (axis == 0)) for axis, (mode, n) in axes]
        data = data + height * functools.reduce(np.multiply.outer, factors)
    rng = np.random.default_rng(0)
    return np.rint(data + noise * (rng.normal(size=(*data.shape, 2)) @ [1, 1j]))


def choose(grid, count, seed=0):
    """An unsorted schedule that starts at the first point."""
    rest = 1 + np.random.default_rng(seed).permutation(np.prod(grid) - 1)[: count - 1]
    return np.stack(np.unravel_index(np.append(0, rest), grid), -1)


def acquire(data, grid, schedule):
    """The rows that a schedule records, in its order."""
    rows = [n // size for n, size in zip(data.shape, grid[::-1], strict=False)]
    blocks = [
        data[tuple(slice(k * i, k * i + k) for i, k in zip(point[::-1], rows, strict=True))]
        for point in schedule
    ]
    return np.reshape(blocks, (-1, data.shape[-1]))


def write_bruker(folder, data, modes=(), grid=(), schedule=None, *, rows=None, **acqus):
    """Write `data`, or only the scheduled rows of it. `rows` replaces what the file holds."""
    if rows is None:
        rows = data if schedule is None or not grid else acquire(data, grid, schedule)
    dic = {}
    for axis, name in enumerate(["acqus", "acqu2s", "acqu3s", "acqu4s"][: data.ndim]):
        nucleus, base, carrier, width = NUCLEI[axis]
        observed = base * (1 + carrier / 1e6)
        dic[name] = {"_comments": [], "_coreheader": ["##TITLE= test"], "NUC1": nucleus}
        dic[name] |= {"BF1": base, "O1": base * carrier, "SFO1": observed, "SW_h": 1.0}
        dic[name] |= {"SW": width * base / observed}
        if axis:
            full = data.shape[-1 - axis]
            each = full // grid[axis - 1]
            recorded = full if schedule is None else each * (len(schedule) if axis == 1 else 1)
            dic[name] |= {"FnMODE": modes[axis - 1], "TD": recorded, "NusTD": full}
    dic["acqus"] |= {"TD": 2 * data.shape[-1], "AQ_mod": 3, "PARMODE": len(grid), "GRPDLY": 0}
    dic["acqus"] |= {"SW_h": 4800.0, "DTYPA": 0, "BYTORDA": 0, "FnTYPE": 2 * (schedule is not None)}
    dic["acqus"] |= acqus
    padding = -rows.shape[-1] % (64 if dic["acqus"]["DTYPA"] == 2 else 128)
    padded = np.pad(rows, [(0, 0)] * (rows.ndim - 1) + [(0, padding)])
    ng.bruker.write(str(folder), dic, padded, write_prog=False)
    if "acqu4s" in dic:
        ng.bruker.write_jcamp(dic["acqu4s"], str(folder / "acqu4s"), overwrite=True)
    if schedule is not None:
        np.savetxt(folder / "nuslist", schedule, fmt="%d")
    return folder


def pipe_header(rows):
    """The header that a conversion of these States rows would have."""
    udic = ng.fileiobase.create_blank_udic(rows.ndim)
    for index, (nucleus, base, carrier, width) in enumerate(NUCLEI[: rows.ndim][::-1]):
        udic[index].update(size=rows.shape[index], label=nucleus, encoding="states")
        udic[index].update(sw=width * base, obs=base, car=carrier * base)
    return ng.pipe.create_dic(udic) | {"FDPIPEFLAG": float(rows.ndim > 2)}


def write_pipe(path, rows, **fields):
    ng.pipe.write(str(path), pipe_header(rows) | fields, rows.astype(np.complex64), overwrite=True)
    return path


def read_bruker(folder):
    return ng.bruker.read(str(folder), read_pulseprogram=False, read_procs=False)


def tallest(experiment):
    """The shifts of the tallest peak, the direct axis first."""
    heights, ppm, _ = nmr.spectrum(experiment)
    top = np.unravel_index(heights.argmax(), heights.shape)
    return [shifts[i] for shifts, i in zip(ppm, top, strict=True)][::-1]


def through_columns(experiment):
    """The acquired rows, once turned into columns and back."""
    columns = Columns(experiment)
    data, filled = columns.blank()
    columns.restore(filled)
    return columns.to_rows(data)


def error(found, truth):
    return np.linalg.norm(found - truth) / np.linalg.norm(truth)
