"""JEOL's .jdf files of one or two dimensions, in the time domain."""

import dataclasses
import math
import re
import struct
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft

from jaxhankel.nmr.experiment import Axis, Encoding, Experiment
from jaxhankel.nmr.files.glue import nmrglue
from jaxhankel.nmr.files.placement import MAX_VALUES, RowLayout, Sampling, check_values, place

MARK = b"JEOL.NMR"

_FREE_TEXT = [range(48, 172), range(408, 808)]  # The title, site, author and comment.
_PARAMETERS_PLACE = 1212  # Here the header has the start and length of the parameters.
_FIRST_PARAMETER, _PARAMETER_BYTES = 16, 64
_VALUE, _TYPE, _NAME = 16, 32, 36  # where these begin in a parameter's record
_HERTZ_A_MEGAHERTZ = 1e6
_SECONDS = {"milli": 1e-3, "micro": 1e-6}
_OFF_GRID = 0.05  # of an increment: listed times are rounded to the timer's resolution
_ENCODINGS: dict[tuple[str, ...], list[Encoding]] = {
    ("complex",): ["complex"],
    ("complex", "complex"): ["states", "complex"],
    ("real_complex", "real_complex"): ["qf", "complex"],
}
_SYMBOLS = {"Proton": "1H", "Deuterium": "2H", "Silicon29": "29Si"}


def read(path: Path, sampling: Sampling) -> Experiment:
    raw = bytearray(path.read_bytes())
    try:
        parsed = _parsed(raw)
        encodings = _encodings(parsed["header"], path)
        names = "yx"[-len(encodings) :]
        axes = [_axis(parsed["parameters"], *own) for own in zip(names, encodings, strict=True)]
        rows, delay = _rows(parsed, raw, path), _filter_delay(parsed, raw)
        listed = _listed_points(parsed["header"], raw, axes[0].sweep, path)
    except (struct.error, KeyError, TypeError, UnicodeError, ZeroDivisionError) as error:
        raise ValueError(f"{path} is cut off or has a damaged header ({error!r})") from None
    if min(min(axis.sweep, axis.reference) for axis in axes) <= 0:
        raise ValueError(f"{path}: an axis has no spectral width or frequency")

    if encodings[0] == "states" and _holds_echoes(rows):
        axes[0] = _axis(parsed["parameters"], "y", "echo-antiecho")
        rows = rows.reshape(-1, 2, rows.shape[1])[:, ::-1].reshape(rows.shape)
    if encodings[0] == "qf":
        axes[0] = dataclasses.replace(axes[0], mirrored=not parsed["header"]["reversed"][1])
    full = int(parsed["parameters"].get("y_orig_points", 0))
    stored = len(rows) // axes[0].rows if len(axes) > 1 else rows.shape[1]
    if listed is not None and sampling.schedule is None:
        sampling = sampling._replace(schedule=path, count_from=0, points=listed)
    layout = RowLayout(axes, (stored,), (full,) if full else None, may_stop_early=len(axes) > 1)
    data, counts, notes = place(rows, layout, sampling, path)
    delay = delay if delay < data.shape[-1] - 1 else 0.0
    return Experiment(data, counts, tuple(axes), delay, None, tuple(notes), (path,))


def _parsed(raw: bytearray) -> dict[str, Any]:
    # nmrglue takes all text for UTF-8, which it need not be.
    for text in _FREE_TEXT:
        raw[text.start : text.stop] = bytes(len(text))
    start, length = struct.unpack_from(">2I", raw, _PARAMETERS_PLACE)
    for at in range(start + _FIRST_PARAMETER, min(start + length, len(raw)), _PARAMETER_BYTES):
        if not any(raw[at + _TYPE : at + _NAME]):  # Type 0 is text.
            value = slice(at + _VALUE, at + _TYPE)
            raw[value] = re.sub(rb"[\x80-\xff]", b"?", raw[value])
    return dict(nmrglue().jeol.parse_jeol(raw))


def _encodings(header: dict[str, Any], path: Path) -> list[Encoding]:
    kinds = tuple(filter(None, header["data_axis_type"]))
    if any(unit != "second" for _, _, unit in header["units"][: len(kinds)]):
        raise ValueError(f"{path} has an axis that is not time; give the raw FID, not a spectrum")
    if kinds not in _ENCODINGS or header["data_format"] not in ("one_d", "two_d"):
        raise ValueError(
            f"{path} is {header['data_format']} with the axes {', '.join(kinds)}, which nmrglue "
            "does not read; convert it to NMRPipe with delta2pipe"
        )
    return _ENCODINGS[kinds]


def _axis(parameters: dict[str, Any], name: str, encoding: Encoding) -> Axis:
    reference, domain = (
        parameters[f"{name}_freq"] / _HERTZ_A_MEGAHERTZ,
        parameters[f"{name}_domain"],
    )
    nucleus = _SYMBOLS.get(domain) or re.sub(r"^([CNOFPB])[a-z]+(\d+)$", r"\2\1", domain)
    carrier = parameters[f"{name}_offset"] * reference
    return Axis(nucleus, parameters[f"{name}_sweep"], reference, carrier, encoding)


def _rows(parsed: dict[str, Any], raw: bytearray, path: Path) -> np.ndarray:
    jeol, header = nmrglue().jeol, parsed["header"]
    order = "<" if header["endian"] == "little_endian" else ">"
    number = np.dtype(header["data_type"]).newbyteorder(order)
    count = math.prod(header["data_points"]) * jeol.nsections(parsed)
    check_values((count // 2,))
    if len(raw) < header["data_start"] + count * number.itemsize:
        raise ValueError(f"{path} is cut off inside its data")
    # `jeol.read` would unpack the numbers one by one.
    values = np.frombuffer(raw, number, count, header["data_start"]).astype(float)
    rows = np.atleast_2d(jeol.reorganize(parsed, values))
    (x0, y0), (x1, y1) = header["data_offset_start"][:2], header["data_offset_stop"][:2]
    each = len(rows) // header["data_points"][1]
    return rows[each * y0 : each * (y1 + 1), x0 : x1 + 1]


def _filter_delay(parsed: dict[str, Any], raw: bytearray) -> float:
    """Each stage of decimation delays the FID by half its length, at its own rate."""

    def numbers(name: bytes) -> list[int]:
        # nmrglue drops the blanks between them.
        pattern = re.compile(rb"(?is)([\d \0]{16}).{4}" + name + rb"[ \0]{20}")
        match = pattern.search(raw, parsed["header"]["param_start"], parsed["header"]["data_start"])
        return list(map(int, re.findall(rb"\d+", match[1]))) if match else []

    if str(parsed["parameters"].get("digital_filter")).upper() != "TRUE":
        return 0.0
    stages = zip(numbers(b"orders")[1:], factors := numbers(b"factors"), strict=False)
    return sum((taps - 1) / 2 / math.prod(factors[k:]) for k, (taps, _) in enumerate(stages))


def _listed_points(
    header: dict[str, Any], raw: bytearray, sweep: float, path: Path
) -> np.ndarray | None:
    """The increments of an indirect axis whose times are listed, as a sparse run's are."""
    if header["data_format"] != "two_d" or header["data_axis_ranged"][1] == "ranged":
        return None
    count = header["list_length"][1] // struct.calcsize("d")
    times = np.array(struct.unpack_from(f">{count}d", raw, header["list_start"][1]))
    times = times[header["data_offset_start"][1] : header["data_offset_stop"][1] + 1]
    unit = _SECONDS.get(header["units"][1][0], 1.0)
    steps = (times - times.min(initial=np.inf)) * unit * sweep
    if not (
        count and np.abs(steps - np.rint(steps)).max() < _OFF_GRID and steps.max() < MAX_VALUES
    ):
        raise ValueError(f"{path}: the listed times of its indirect axis lie on no regular grid")
    return np.rint(steps).astype(int)[:, None]


def _holds_echoes(rows: np.ndarray) -> bool:
    """Whether the pairs of rows are echo and antiecho, which the header does not say.

    At any one shift, a cosine and a sine row differ in size but not in phase; echoes the reverse.
    """
    first, second = fft.fft(rows[0::2]), fft.fft(rows[1::2])
    in_phase = np.sum((2 * (first * second.conj()).imag) ** 2)
    return bool(in_phase > np.sum((np.abs(first) ** 2 - np.abs(second) ** 2) ** 2))
