"""Bruker folders: `acqus`, `acqu2s` to `acqu4s`, a `fid` or `ser`, and a `nuslist`."""

import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from jaxhankel.nmr.experiment import Axis, Encoding, Experiment
from jaxhankel.nmr.files.bruker_parameters import BrukerHeader, Parameters
from jaxhankel.nmr.files.glue import nmrglue
from jaxhankel.nmr.files.nuslist import listed_length, read_points, unannounced, unused
from jaxhankel.nmr.files.placement import RowLayout, Sampling
from jaxhankel.nmr.files.series import SERIES, mark_series, place_planes

_ENCODINGS: dict[float, Encoding] = {
    1: "qf",
    3: "tppi",
    4: "states",
    5: "states-tppi",
    6: "echo-antiecho",
    7: "series",  # TopSpin's "QF(no-frequency)"
}
_QF = 1
_NON_UNIFORM = 2  # FnTYPE
_COMPLEX_DETECTION = (1, 3)  # AQ_mod: simultaneous, or digital
_INTEGERS, _DOUBLES = 0, 2  # DTYPA
_MOST_INDIRECT_AXES = 3
_HERTZ_A_MEGAHERTZ = 1e6
# nmrglue signs a pulse program of its own within this many bytes of the start.
_SIGNATURE_BYTES = 200
# The delays, loop counts, pulses, powers or frequencies that the planes of a series step through.
_SERIES_LISTS = ("vdlist", "vclist", "vplist", "valist", "difflist", "fq1list")
# Every row starts on a multiple of this many bytes.
_BLOCK = 1024


def read(folder: Path, sampling: Sampling) -> Experiment:
    parameters = _read_parameters(folder)
    *indirect, direct = parameters
    axes = (*(_axis(p, _encoding(p, indirect)) for p in indirect), _axis(direct, "complex"))
    binary = folder / ("ser" if indirect else "fid")
    rows = _read_rows(binary, parameters)

    def grid(name: str) -> tuple[int, ...]:
        pairs = zip(indirect, axes, strict=False)
        return tuple(math.ceil(p.number(name, 0) / axis.rows) for p, axis in pairs)

    stored = grid("TD") or (rows.shape[1],)
    full = grid("NusTD") or (int(direct.number("NusTD", 0)) // 2,)
    nuslist, notes = folder / "nuslist", []
    # An old folder has no FnTYPE; a uniform one may keep a nuslist from an earlier run.
    announced = direct.number("FnTYPE", _NON_UNIFORM * nuslist.exists()) == _NON_UNIFORM
    if sampling.schedule is None and announced:
        if not nuslist.exists():
            raise ValueError(
                f"{folder} is non-uniformly sampled but has no nuslist; give --schedule"
            )
        sampling = sampling._replace(schedule=nuslist)
    elif sampling.schedule is None and _has_rows_of(nuslist, axes, stored, len(rows)):
        sampling, notes = sampling._replace(schedule=nuslist), unannounced(nuslist)
    listed = any((folder / name).exists() for name in _SERIES_LISTS)
    axes = tuple(mark_series(axes, sampling.schedule, listed))
    if indirect and sampling.schedule is None:
        rows, stored = _as_planned(rows, axes, stored, [int(p.number("TD")) for p in indirect])
    full = tuple(
        size if axis.encoding == "series" else whole
        for axis, size, whole in zip(axes, stored, full, strict=False)
    )
    # TopSpin keeps NusTD up to date only in a run that it knows to be non-uniform.
    known = min(full) > 0 and (announced or _holds(full, axes, sampling.schedule))
    layout = RowLayout(axes, stored, full if known else None, may_stop_early=bool(indirect))
    data, counts, placing = place_planes(rows, layout, sampling, binary)
    notes += placing if sampling.schedule else placing + unused(nuslist, counts)
    delay = _filter_delay(direct)
    if delay >= data.shape[-1] - 1:
        raise ValueError(f"{direct.path}: the filter delay of {delay:g} points fills the whole FID")
    settings = _read_settings(folder)
    # The set values, in `acqu` and its like, are not read but are as much part of the record.
    sources = (binary, *folder.glob("acqu*"), *folder.glob("nus*"), *(folder / p for p in settings))
    header = BrukerHeader(parameters, settings)
    return Experiment(data, counts, axes, delay, header, tuple(notes), sources)


def write(experiment: Experiment, folder: Path) -> None:
    """Write the rows in the input's number format, with parameters that say uniform sampling."""
    (*indirect, direct), settings = experiment.header
    data = experiment.data
    largest = max(np.abs(data.real).max(), np.abs(data.imag).max())
    floating = _is_floating(direct) or largest >= np.iinfo(np.int32).max
    values = 2 * data.shape[-1]
    padding = (_padded(values, floating) - values) // 2
    data = np.pad(data if floating else np.rint(data), [(0, 0)] * len(indirect) + [(0, padding)])

    folder.mkdir()
    binary = str(folder / ("ser" if indirect else "fid"))
    big = direct.number("BYTORDA", 0) == 1
    nmrglue().bruker.write_binary(binary, {}, data, big=big, isfloat=floating)
    kind = _DOUBLES if floating else _INTEGERS
    changed = [p.with_values(TD=n) for p, n in zip(indirect, data.shape, strict=False)]
    changed.append(direct.with_values(TD=values, FnTYPE=0, DTYPA=kind))
    for parameters in changed:
        for name in (parameters.path.name, parameters.path.name[:-1]):
            (folder / name).write_bytes(parameters.text.encode("latin-1"))
    for path, content in settings.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_bytes(content)


def _has_rows_of(nuslist: Path, axes: Sequence[Axis], stored: Sequence[int], rows: int) -> bool:
    """Whether the file or the header has just the rows that the list takes, in every plane."""
    *indirect, _ = axes
    each = math.prod(axis.rows for axis in indirect)
    needed = each * (listed_length(nuslist, len(indirect)) or 0)
    for axis, planes in zip(indirect, stored, strict=False):
        if axis.encoding in ("qf", "series"):
            needed = needed or each * planes * (listed_length(nuslist, len(indirect) - 1) or 0)
    return needed in (rows, each * math.prod(stored))


def _holds(grid: Sequence[int], axes: Sequence[Axis], schedule: Path | None) -> bool:
    """Whether no point of the schedule lies past the grid, even if it counts from 1."""
    if schedule is None:
        return True
    last = read_points(schedule).max(0)
    timed = [n for n, axis in zip(grid, axes, strict=False) if axis.encoding != "series"]
    sizes = grid if len(last) == len(grid) else timed
    return all(index <= size for index, size in zip(last, sizes, strict=False))


def _as_planned(
    rows: np.ndarray, axes: Sequence[Axis], stored: tuple[int, ...], done: Sequence[int]
) -> tuple[np.ndarray, tuple[int, ...]]:
    """The rows and the grid of a run that was stopped: TD counts what was `done`, and the file
    keeps its planned size. What was under way past TD may lack scans, so it is left out."""
    finished, slab = math.prod(done), math.prod(done[1:])
    planned, rest = divmod(len(rows), slab * axes[0].rows)
    if len(rows) <= finished or rest or rows[finished + slab :].any():
        return rows, stored
    return rows[:finished], (planned, *stored[1:])


def _read_parameters(folder: Path) -> tuple[Parameters, ...]:
    """The parameters of each axis, the slowest first and the direct one last."""
    direct = Parameters.read(folder / "acqus")
    files = [folder / f"acqu{k + 2}s" for k in range(_MOST_INDIRECT_AXES)]
    present = sum(path.exists() for path in files)
    only_fid = (folder / "fid").exists() and not (folder / "ser").exists()
    count = 0 if only_fid else max(int(direct.number("PARMODE", 0)), 0) or present or 1
    if count > _MOST_INDIRECT_AXES:
        raise ValueError(f"{folder} has {count + 1} dimensions; at most 4 are supported")
    if direct.number("AQ_mod", _COMPLEX_DETECTION[0]) not in _COMPLEX_DETECTION:
        raise ValueError(f"{direct.path}: only complex detection (AQ_mod 1 or 3) is supported")
    indirect = [Parameters.read(path) for path in files[:count]]
    # AQSEQ 0 is "321", where acqu2s runs fastest; 1 is "312".
    order = direct.number("AQSEQ", 0)
    if count == _MOST_INDIRECT_AXES and order:
        raise ValueError(f"{direct.path}: AQSEQ is {order:g}; 4-D data must be in the order 4321")
    return (*(indirect if order == 1 else indirect[::-1]), direct)


def _encoding(parameters: Parameters, indirect: list[Parameters]) -> Encoding:
    mode = parameters.number("FnMODE", 0)
    processing = parameters.path.parent / "pdata/1" / parameters.path.name.replace("acqu", "proc")
    if mode == 0 and processing.exists():
        mode = Parameters.read(processing).number("MC2", -1) + 1
    # A pulse program that loops over its planes itself leaves their mode undefined.
    if mode == 0 and sum(p.number("FnMODE", 0) > _QF for p in indirect) == len(indirect) - 1 > 0:
        return "series"
    if mode not in _ENCODINGS:
        raise ValueError(
            f"{parameters.path}: FnMODE is {mode:g}; supported are 1 (QF), 3 (TPPI), "
            "4 (States), 5 (States-TPPI), 6 (echo-antiecho) and 7 (QF, no frequency)"
        )
    return _ENCODINGS[mode]


def _axis(parameters: Parameters, encoding: Encoding) -> Axis:
    if encoding == "series":
        return SERIES
    carrier, observed = parameters.number("O1"), parameters.positive("SFO1")
    # SW_h can be stale along an indirect axis.
    sweep = parameters.number("SW", 0) * observed or parameters.positive("SW_h")
    reference = parameters.number("BF1", 0) or observed - carrier / _HERTZ_A_MEGAHERTZ
    return Axis(parameters.word("NUC1") or "X", sweep, reference, carrier, encoding)


def _filter_delay(direct: Parameters) -> float:
    if (delay := direct.number("GRPDLY", 0)) > 0:
        return delay
    version, decimation = (int(direct.number(name, 0)) for name in ("DSPFVS", "DECIM"))
    table = nmrglue().bruker.bruker_dsp_table
    if version not in table or decimation <= 1 or direct.number("DIGMOD", 1) == 0:
        return 0.0
    if decimation not in table[version]:
        raise ValueError(f"{direct.path}: no filter delay is known for DECIM {decimation}")
    return table[version][decimation]


def _read_rows(binary: Path, parameters: tuple[Parameters, ...]) -> np.ndarray:
    *indirect, direct = parameters
    floating, values = _is_floating(direct), int(direct.positive("TD"))
    width, size = _value_bytes(floating), binary.stat().st_size
    stride = _padded(values, floating)
    planned = math.prod(int(p.positive("TD")) for p in indirect)
    unpadded = size == planned * values * width and values % 2 == 0
    if not unpadded and (size % (stride * width) or not size):
        raise ValueError(
            f"{binary} is cut off: its {size} bytes are not a whole number of rows of "
            f"{stride * width} bytes"
        )
    big = direct.number("BYTORDA", 0) == 1
    _, points = nmrglue().bruker.read_binary(str(binary), (-1,), big=big, isfloat=floating)
    # Other programs than the spectrometer's leave out the zeros that pad a row.
    if unpadded and (
        size % (stride * width) or points.reshape(-1, stride // 2)[:, values // 2 :].any()
    ):
        stride = values
    rows = points.reshape(-1, stride // 2)[:, : values // 2]
    if not indirect and len(rows) > 1:
        raise ValueError(f"{binary} is longer than the {values} values that TD gives it")
    return rows


def _is_floating(direct: Parameters) -> bool:
    if (kind := direct.number("DTYPA", 0)) not in (_INTEGERS, _DOUBLES):
        raise ValueError(f"{direct.path}: DTYPA is {kind:g}, not 0 (integers) or 2 (doubles)")
    return kind == _DOUBLES


def _value_bytes(floating: bool) -> int:
    return np.dtype(np.float64 if floating else np.int32).itemsize


def _padded(values: int, floating: bool) -> int:
    block = _BLOCK // _value_bytes(floating)
    return -(-values // block) * block


def _read_settings(folder: Path) -> dict[Path, bytes]:
    """What processing needs, but no spectrum made from the sparse data."""
    patterns = ("pulseprogram", "*list", "pdata/*/proc*", "pdata/*/title", "pdata/*/outd")
    found = (path for pattern in patterns for path in folder.glob(pattern) if path.is_file())
    settings = {p.relative_to(folder): p.read_bytes() for p in found if p.name != "nuslist"}
    # nmrglue's own pulse programs hold the old number of rows, and it would trust them.
    if b"write_pprog" in settings.get(Path("pulseprogram"), b"")[:_SIGNATURE_BYTES]:
        del settings[Path("pulseprogram")]
    return settings
