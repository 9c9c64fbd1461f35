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
from jaxhankel.nmr.files.nuslist import read_points, unused
from jaxhankel.nmr.files.placement import RowLayout, Sampling, check_values
from jaxhankel.nmr.files.planes import first_plane, is_template, plane_paths, template_of
from jaxhankel.nmr.files.series import SERIES, mark_series, place_planes
from jaxhankel.nmr.quadrature import to_pathways, to_rows

Header = dict[str, Any]

_HEADER_BYTES, _VALUE_BYTES = 2048, 4
# The third value shows the byte order.
_MARK, _MARK_BYTES = 2.345, slice(8, 12)
# Where the header has text, in any encoding: the axes' labels, then names, a title and a comment.
_LABELS = [slice(at, at + 8) for at in range(64, 96, 8)]
_FREE_TEXT = [slice(1144, 1160), slice(1160, 1176), slice(1188, 1248), slice(1248, 1408)]
_FREE_TEXT.append(slice(1856, 1888))
_AS_READ = "bytes as read"  # our own key in a header, by which its text is written back unchanged
_AXES = {1, 2, 3, 4}
_DIRECT_AXIS = 2
# An axis's AQSIGN says what `FT` has yet to do: 1 or 2 to alternate signs, plus 16 to conjugate.
_PLAIN, _SEQUENTIAL, _ALTERNATE, _NEGATE = 0, 1, 2, 16
_SIGN_FLAGS = [n + a for n in (0, _NEGATE) for a in (_PLAIN, _SEQUENTIAL, _ALTERNATE)]
_MAGNITUDE, _TPPI, _STATES = 0, 1, 2  # FD2DPHASE


def has_mark(start: bytes) -> bool:
    """Whether a file's first bytes are NMRPipe's, in either byte order."""
    return start[_MARK_BYTES] in (np.array(_MARK, order).tobytes() for order in ("<f4", ">f4"))


def read(path: Path, sampling: Sampling) -> Experiment:
    header, rows, sources = _read_planes(path) if is_template(path) else _read_whole(path)
    ndim = int(header["FDDIMCOUNT"])
    # A 3-D or 4-D experiment is often converted as one long list of rows, before it is expanded.
    if ndim == 2 and sampling.schedule and header["FDF3SW"] > 0:
        ndim = min(read_points(sampling.schedule).shape[1] + 1, len(_AXES))
    names = _axis_names(header, ndim)
    axes = tuple(_axis(header, name, rows.shape[-1], name == names[-1], path) for name in names)
    axes = tuple(mark_series(axes, sampling.schedule))
    lengths = rows.shape[:-1] or rows.shape
    lengths = (1,) * (ndim - rows.ndim) + lengths
    stored = tuple(n // axis.rows for n, axis in zip(lengths, axes, strict=False))
    layout = RowLayout(axes, stored, full=None, may_stop_early=False)
    data, counts, notes = place_planes(rows.reshape(-1, rows.shape[-1]), layout, sampling, path)
    delayed = header["FDDMXFLAG"] != -1 and axes[-1].encoding == "complex"
    delay = header["FDDMXVAL"] if delayed and 0 < header["FDDMXVAL"] < data.shape[-1] - 1 else 0.0
    data = _flip_signs(data, header, axes)
    notes += [] if sampling.schedule else unused(path.with_name("nuslist"), counts)
    return Experiment(data, counts, axes, delay, header, tuple(notes), sources)


def is_one_file(header: object) -> bool:
    """Whether this header is from an NMRPipe file that holds a whole experiment."""
    return isinstance(header, dict) and bool(header["FDDIMCOUNT"] <= 2 or header["FDPIPEFLAG"])


def check_writable(experiment: Experiment) -> None:
    """Raise if the header could not describe the axes."""
    if {"qf", "tppi"} <= {axis.encoding for axis in experiment.axes}:
        raise ValueError("an NMRPipe file cannot have both a QF and a TPPI axis; write a folder")


def write(experiment: Experiment, *paths: Path) -> None:
    """Write a file for each plane, or one for all: past 2-D a stream, as `xyz2pipe` gives."""
    if isinstance(experiment.header, dict):
        header = dict(experiment.header)
        data = _flip_signs(experiment.data, header, experiment.axes)
    else:
        header, data = _new_header(experiment), _as_converted(experiment)
    _set_sizes(header, data, experiment)
    single = data.astype(np.complex64 if np.iscomplexobj(data) else np.float32)
    if not np.isfinite(single).all():
        raise ValueError("the values are too large for NMRPipe's single precision")
    if len(paths) > 1:
        header["FDPIPEFLAG"] = 0
    start = bytearray(nmrglue().pipe.dic2fdata(header).tobytes())
    for text in _LABELS + _FREE_TEXT if _AS_READ in header else ():
        start[text] = header[_AS_READ][text]
    for path, rows in zip(paths, single.reshape(len(paths), -1, data.shape[-1]), strict=True):
        with path.open("wb") as file:
            file.write(start)
            (np.hstack([rows.real, rows.imag]) if np.iscomplexobj(rows) else rows).tofile(file)


def _read_whole(path: Path) -> tuple[Header, np.ndarray, tuple[Path, ...]]:
    header, rows = _read_file(path)
    if not is_one_file(header):
        raise ValueError(f"{path} is one plane of a series; name them all, as {template_of(path)}")
    return header, rows, (path,)


def _read_planes(template: Path) -> tuple[Header, np.ndarray, tuple[Path, ...]]:
    header, first = _read_file(first_plane(template))
    if is_one_file(header):
        raise ValueError(
            f"{first_plane(template)} is a whole experiment and no plane of one; give its own name"
        )
    sizes = [header["FDF4SIZE"], header["FDF3SIZE"]][len(_AXES) - int(header["FDDIMCOUNT"]) :]
    if not all(1 <= size < math.inf for size in sizes):
        raise ValueError(f"{first_plane(template)} has a damaged header")
    shape = tuple(map(int, sizes))
    check_values((*shape, *first.shape))
    planes = {}
    for path in plane_paths(template, shape):
        if not path.exists():
            raise ValueError(f"{path} is missing: the header has {math.prod(shape)} planes")
        planes[path] = _read_file(path)[1]
        if (planes[path].shape, planes[path].dtype) != (first.shape, first.dtype):
            raise ValueError(f"{path} differs in size from the first plane")
    return header, np.reshape(list(planes.values()), (*shape, *first.shape)), tuple(planes)


def _read_file(path: Path) -> tuple[Header, np.ndarray]:
    pipe, raw = nmrglue().pipe, path.read_bytes()
    if len(raw) < _HEADER_BYTES:
        raise ValueError(f"{path} is cut off inside its header")
    if not has_mark(raw):
        raise ValueError(f"{path} is not an NMRPipe file")
    values = np.frombuffer(raw, np.float32, len(raw) // _VALUE_BYTES)
    if raw[_MARK_BYTES] != np.float32(_MARK).tobytes():
        values = values.byteswap()
    start, values = np.split(values, [_HEADER_BYTES // _VALUE_BYTES])
    try:
        header = _parsed(start.tobytes())
        shape = tuple(np.atleast_1d(pipe.find_shape(header)).tolist())
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{path} has a damaged header") from error
    if header["FDDIMCOUNT"] not in _AXES:
        raise ValueError(f"{path} has {header['FDDIMCOUNT']:g} dimensions; 1 to 4 are supported")
    if header["FDTRANSPOSED"] or header["FDDIMORDER1"] != _DIRECT_AXIS:
        raise ValueError(f"{path} is transposed; put the direct axis back along the rows with TP")
    if len(raw) != (expected := _HEADER_BYTES + _VALUE_BYTES * math.prod(shape)) or min(shape) < 1:
        fault = "is cut off" if len(raw) < expected else "does not match its header"
        raise ValueError(f"{path} {fault}: it has {len(raw)} bytes, not {expected}")
    rows = values.reshape(shape)
    return header, rows if header["FDF2QUADFLAG"] == 1 else pipe.unappend_data(rows)


def _parsed(start: bytes) -> Header:
    """nmrglue takes all text for UTF-8, so it is given only the part that is."""
    plain = bytearray(start)
    for text in _LABELS + _FREE_TEXT:
        plain[text] = start[text].decode(errors="ignore").encode().ljust(len(start[text]), b"\0")
    return {**nmrglue().pipe.fdata2dic(np.frombuffer(plain, np.float32)), _AS_READ: start}


def _axis_names(header: Header, ndim: int) -> list[str]:
    """The prefix of each axis's fields, the direct axis last."""
    order = header["FDDIMORDER"][:ndim]
    if not set(order) <= _AXES:
        raise ValueError(f"the NMRPipe header has a damaged order of axes, {order}")
    return [f"FDF{int(k)}" for k in reversed(order)]


def _axis(header: Header, name: str, size: int, direct: bool, path: Path) -> Axis:
    label, sweep, reference = (header[name + field] for field in ("LABEL", "SW", "OBS"))
    if not (sweep > 0 and reference > 0):
        if name not in ("FDF1", "FDF2") and header[name + "QUADFLAG"] == 1:
            return SERIES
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
    elif (sign := header[name + "AQSIGN"]) not in _SIGN_FLAGS:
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
    return Axis(label.partition("\0")[0], sweep, reference, carrier, encoding)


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
