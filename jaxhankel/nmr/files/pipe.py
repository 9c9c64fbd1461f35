"""NMRPipe files whose indirect axes are in the time domain."""

import dataclasses
import datetime
import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from jaxhankel.nmr.experiment import Axis, Encoding, Experiment
from jaxhankel.nmr.files.glue import nmrglue
from jaxhankel.nmr.files.nuslist import read_points
from jaxhankel.nmr.files.placement import Layout, Sampling
from jaxhankel.nmr.files.series import mark_series, place_planes
from jaxhankel.nmr.quadrature import to_pathways, to_rows

Header = dict[str, Any]

_HEADER_BYTES = 2048
# An axis's AQSIGN says what `FT` has yet to do: 1 or 2 to alternate signs, plus 16 to conjugate.
_PLAIN, _SEQUENTIAL, _NEGATE = 0, 1, 16
_MAGNITUDE, _TPPI, _STATES = 0, 1, 2  # FD2DPHASE


def has_mark(start: bytes) -> bool:
    """Whether a file's first bytes are NMRPipe's, in either byte order."""
    return start[8:12] in (np.array(2.345, order).tobytes() for order in ("<f4", ">f4"))


def read(path: Path, sampling: Sampling) -> Experiment:
    header, rows = _read_rows(path)
    ndim = int(header["FDDIMCOUNT"])
    # A 3-D or 4-D experiment is often converted as one long list of rows, before it is expanded.
    if ndim == 2 and sampling.schedule and header["FDF3SW"] > 0:
        ndim = min(read_points(sampling.schedule).shape[1], 3) + 1
    names = _axis_names(header, ndim)
    axes = tuple(_axis(header, name, rows.shape[-1], name == names[-1], path) for name in names)
    axes = tuple(mark_series(axes, sampling.schedule))
    lengths = rows.shape[:-1] or rows.shape
    lengths = (1,) * (ndim - rows.ndim) + lengths
    stored = tuple(n // axis.rows for n, axis in zip(lengths, axes, strict=False))
    layout = Layout(axes, stored, full=None, may_stop_early=False)
    data, counts, notes = place_planes(rows.reshape(-1, rows.shape[-1]), layout, sampling, path)
    delayed = header["FDDMXFLAG"] != -1 and axes[-1].encoding == "complex"
    delay = header["FDDMXVAL"] if delayed and 0 < header["FDDMXVAL"] < data.shape[-1] - 1 else 0.0
    data = _flip_signs(data, header, axes)
    return Experiment(data, counts, axes, delay, header, tuple(notes), (path,))


def check_writable(experiment: Experiment) -> None:
    """Raise if the header could not describe the axes."""
    if {"qf", "tppi"} <= {axis.encoding for axis in experiment.axes}:
        raise ValueError("an NMRPipe file cannot have both a QF and a TPPI axis; write a folder")


def write(experiment: Experiment, path: Path) -> None:
    """Write one file; past 2-D it is a stream, as `xyz2pipe` gives."""
    if isinstance(experiment.header, dict):
        header = dict(experiment.header)
        data = _flip_signs(experiment.data, header, experiment.axes)
    else:
        header, data = _new_header(experiment), _as_converted(experiment)
    _set_sizes(header, data, experiment)
    single = data.astype(np.complex64 if np.iscomplexobj(data) else np.float32)
    if not np.isfinite(single).all():
        raise ValueError("the values are too large for NMRPipe's single precision")
    # `write` would take a % in the name for a series of files.
    nmrglue().pipe.write_single(str(path), header, single)


def _read_rows(path: Path) -> tuple[Header, np.ndarray]:
    pipe, raw = nmrglue().pipe, path.read_bytes()
    if len(raw) < _HEADER_BYTES:
        raise ValueError(f"{path} is cut off inside its header")
    values = np.frombuffer(raw, np.float32, len(raw) // 4)
    if values[2] != np.float32(2.345):
        values = values.byteswap()
    try:
        header = pipe.fdata2dic(values[:512])
        shape = tuple(np.atleast_1d(pipe.find_shape(header)).tolist())
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} has a damaged header") from error
    if header["FDDIMCOUNT"] not in (1, 2, 3, 4):
        raise ValueError(f"{path} has {header['FDDIMCOUNT']:g} dimensions; 1 to 4 are supported")
    if header["FDDIMCOUNT"] > 2 and not header["FDPIPEFLAG"]:
        raise ValueError(f"{path} is one plane of a series; join the planes with xyz2pipe first")
    if header["FDTRANSPOSED"] or header["FDDIMORDER1"] != 2:
        raise ValueError(f"{path} is transposed; put the direct axis back along the rows with TP")
    if len(raw) != (expected := _HEADER_BYTES + 4 * math.prod(shape)) or min(shape) < 1:
        fault = "is cut off" if len(raw) < expected else "does not match its header"
        raise ValueError(f"{path} {fault}: it has {len(raw)} bytes, not {expected}")
    rows = values[512:].reshape(shape)
    return header, rows if header["FDF2QUADFLAG"] == 1 else pipe.unappend_data(rows)


def _axis_names(header: Header, ndim: int) -> list[str]:
    """The prefix of each axis's fields, the direct axis last."""
    order = header["FDDIMORDER"][:ndim]
    if not set(order) <= {1, 2, 3, 4}:
        raise ValueError(f"the NMRPipe header has a damaged order of axes, {order}")
    return [f"FDF{int(k)}" for k in reversed(order)]


def _axis(header: Header, name: str, size: int, direct: bool, path: Path) -> Axis:
    label, sweep, reference = (header[name + field] for field in ("LABEL", "SW", "OBS"))
    if not (sweep > 0 and reference > 0):
        raise ValueError(f"{path}: the {label} axis has no spectral width or frequency")
    carrier, real = header[name + "CAR"] * reference, header[name + "QUADFLAG"] == 1
    encoding: Encoding
    if header[name + "FTFLAG"] and direct:
        # ORIG, the frequency of the last point, stays right when a region is extracted.
        encoding, carrier = "spectrum", header[name + "ORIG"] + sweep * ((size - 1) // 2) / size
    elif header[name + "FTFLAG"]:
        raise ValueError(f"{path}: the {label} axis is transformed; it must be in the time domain")
    elif real and direct:
        raise ValueError(f"{path}: the direct axis, {label}, is real, which is not supported")
    elif (sign := header[name + "AQSIGN"]) not in (0, 1, 2, 16, 17, 18):
        raise ValueError(f"{path}: the {label} axis has the unknown sign flag {sign:g}")
    elif real and sign % _NEGATE == _SEQUENTIAL:
        raise ValueError(f"{path}: the {label} axis is real (sequential), which is not supported")
    elif direct:
        encoding = "complex"
    elif real:
        encoding = "tppi" if header["FD2DPHASE"] == _TPPI else "qf"
    else:
        encoding = "states" if sign % _NEGATE == _PLAIN else "states-tppi"
    if direct and encoding == "spectrum" and header["FDDIMCOUNT"] == 1:
        raise ValueError(f"{path} is a spectrum; a 1-D file must be in the time domain")
    return Axis(label, sweep, reference, carrier, encoding)


def _flip_signs(data: np.ndarray, header: Header, axes: tuple[Axis, ...]) -> np.ndarray:
    """Apply the sign flags that the encodings do not express. Doing it twice undoes it."""
    for index, (name, axis) in enumerate(zip(_axis_names(header, len(axes)), axes, strict=True)):
        negate, alternate = divmod(header[name + "AQSIGN"], _NEGATE)
        if negate and axis.encoding == "complex":
            data = data.conj()
        # Odd entries are the sine rows of a two-row axis, and the odd points of any other.
        if axis.encoding != "spectrum" and (negate if axis.rows == 2 else alternate):
            data = data.copy()
            np.moveaxis(data, index, 0)[1::2] *= -1
    return data


def _as_converted(experiment: Experiment) -> np.ndarray:
    """The rows as NMRPipe expects them: cosine and sine pairs, and no filter delay."""
    data, indirect = experiment.data, experiment.axes[:-1]
    plain = [dataclasses.replace(a, encoding="states") if a.rows == 2 else a for a in indirect]
    if list(indirect) != plain:
        data = to_rows(to_pathways(data, indirect), plain)
    if experiment.delay:
        # The rise wraps round to the end, where a window removes it as it does in TopSpin.
        advance = np.exp(2j * np.pi * experiment.delay * fft.fftfreq(data.shape[-1]))
        data = fft.ifft(fft.fft(data) * advance)
    return data


def _new_header(experiment: Experiment) -> Header:
    glue, ndim = nmrglue(), len(experiment.axes)
    universal = glue.fileiobase.create_blank_udic(ndim)
    for index, axis in enumerate(experiment.axes):
        universal[index].update(
            size=experiment.data.shape[index],
            complex=axis.encoding not in ("qf", "tppi", "series"),
            encoding="states",
            sw=axis.sweep,
            obs=axis.reference,
            car=axis.carrier,
            label=axis.nucleus.encode("ascii", "replace").decode(),
        )
    encodings = {axis.encoding for axis in experiment.axes}
    plane = _TPPI if "tppi" in encodings else _MAGNITUDE if "qf" in encodings else _STATES
    return dict(glue.pipe.create_dic(universal, datetime.datetime.now()), FD2DPHASE=plane)


def _set_sizes(header: Header, data: np.ndarray, experiment: Experiment) -> None:
    """Make every field that depends on the grid describe the full one."""
    names = _axis_names(header, data.ndim)
    for name, axis, points in zip(names, experiment.axes, experiment.counts.shape, strict=False):
        header[name + "TDSIZE"] = header[name + "APOD"] = points
        points = max(points // 2, 1) if axis.encoding == "tppi" else points
        centre = points // 2 + 1
        header[name + "CENTER"] = centre
        header[name + "ORIG"] = axis.carrier - axis.sweep * (points - centre) / points
    header["FDDIMCOUNT"], header["FDSIZE"], header["FDNUSDIM"] = data.ndim, data.shape[-1], 0
    if data.ndim == 1:
        header["FDREALSIZE"] = len(data)
    else:
        # With a real direct axis and a complex indirect one, this counts pairs of rows.
        pairs = np.isrealobj(data) and header["FDQUADFLAG"] == 0
        header["FDSPECNUM"] = data.shape[-2] // (2 if pairs else 1)
    if data.ndim > 2:
        header.update(zip(("FDF3SIZE", "FDF4SIZE"), data.shape[-3::-1], strict=False))
        header["FDFILECOUNT"], header["FDPIPEFLAG"] = math.prod(data.shape[:-2]), 1
