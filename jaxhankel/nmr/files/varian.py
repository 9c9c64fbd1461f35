"""Varian and Agilent folders: a `procpar`, a `fid` and a `sampling.sch`."""

import math
import re
from pathlib import Path

import numpy as np

from jaxhankel.nmr.experiment import Axis, Encoding, Experiment
from jaxhankel.nmr.files.glue import nmrglue
from jaxhankel.nmr.files.nuslist import listed_length, read_points, unannounced, unused
from jaxhankel.nmr.files.placement import RowLayout, Sampling, check_values, place
from jaxhankel.nmr.files.series import SERIES, stack_planes
from jaxhankel.nmr.files.varian_parameters import Procpar

_FILE_HEADER, _BLOCK_HEADER = 32, 28
# `f1coef` as VnmrJ sets it for a States pair, and for the one row of a P-type axis.
_STATES, _P_TYPE = "1 0 0 0 0 0 -1 0", ["1", "0", "0", "-1"]
_TPPI_PHASE = 3
_INDIRECT_AXES = (3, 2, 1)  # by their numbers, the slowest first
_HERTZ_A_MEGAHERTZ = 1e6
_CHANNELS = {"sfrq": "tn", "dfrq": "dn", "dfrq2": "dn2", "dfrq3": "dn3"}


def read(folder: Path, sampling: Sampling) -> Experiment:
    procpar, binary = Procpar.read(folder / "procpar"), folder / "fid"
    rows = _read_rows(binary)
    numbers = [k for k in _INDIRECT_AXES if _size(procpar, k) > 1]
    loops = _loops(procpar)
    stepped = _stepped_parameter(loops, numbers)
    arrayed = _arrayed_phases(procpar, loops, numbers, stepped)
    axes = (
        *(_axis(procpar, k, "states" if k in arrayed else "qf") for k in numbers),
        _axis(procpar, 0, "complex"),
    )
    if not numbers and len(rows) > 1:
        raise ValueError(f"{binary} holds {len(rows)} FIDs, but procpar has no indirect axis")

    grid = tuple(_size(procpar, k) for k in numbers) or (rows.shape[1],)
    each = 2 ** len(arrayed)
    planes = _planes(rows, loops, stepped) if stepped else [rows[: len(rows) // each * each]]
    planes = [_as_cosine_and_sine(rows, procpar, arrayed) for rows in planes]
    own, notes = folder / "sampling.sch", []
    if sampling.schedule is None and _is_sparse(procpar, own, grid, len(planes[0])):
        sampling = sampling._replace(schedule=own)
        notes = unannounced(own) if procpar.word("sampling") == "linear" else []
    schedule = sampling.schedule
    # Some programs set `ni` to the number of points acquired, which is not the grid.
    fits = schedule is None or (read_points(schedule, len(grid)) <= grid).all()
    layout = RowLayout(axes, grid, grid if fits else None, may_stop_early=bool(numbers))
    in_place = numbers and (schedule is None or len(planes[0]) > len(read_points(schedule)))
    planes = [_in_grid_order(p, layout) if in_place else p.reshape(-1, p.shape[-1]) for p in planes]
    if stepped:
        data, counts, placing = stack_planes(planes, layout, sampling, binary, 0)
        axes = (SERIES, *axes)
    else:
        data, counts, placing = place(planes[0], layout, sampling, binary)
    notes += [] if schedule else unused(own, counts)
    sources = (binary, procpar.path, *folder.glob(own.name))
    return Experiment(data, counts, axes, notes=(*placing, *notes), sources=sources)


def _suffix(number: int) -> str:
    return "" if number == 1 else str(number)


def _size(procpar: Procpar, number: int) -> int:
    """The points of an indirect axis. BioPack keeps a sparse run's grid in `nimax`."""
    name = f"ni{_suffix(number)}"
    whole = procpar.number(f"{name}max", 0) if procpar.word("SPARSE") == "y" else 0
    return int(whole or procpar.number(name, 0))


def _loops(procpar: Procpar) -> dict[str, int]:
    """The loops within each increment and their lengths, the fastest last.

    Parameters in brackets step together, as one loop, which a phase among them names.
    """
    loops = {}
    for group in re.findall(r"\([^)]*\w[^)]*\)|\w+", procpar.word("array")):
        names = re.findall(r"\w+", group)
        phases = list(filter(_is_phase, names))
        name = (phases or names)[0]
        if len(phases) > 1:
            raise ValueError(f"{procpar.path}: the phases in {group} must not step together")
        loops[name] = len(procpar.values(name))
    return loops


def _is_phase(name: str) -> bool:
    return bool(re.fullmatch(r"phase\d?", name))


def _stepped_parameter(loops: dict[str, int], numbers: list[int]) -> str | None:
    """The arrayed parameter, such as a relaxation delay, that makes a 2-D or 3-D run a series."""
    others = [name for name in loops if not _is_phase(name)]
    return others[0] if len(others) == 1 and len(numbers) in (1, 2) else None


def _planes(rows: np.ndarray, loops: dict[str, int], stepped: str) -> list[np.ndarray]:
    """The rows of the whole increments, for each value of the stepped parameter."""
    sizes, width = list(loops.values()), rows.shape[1]
    whole = rows[: len(rows) - len(rows) % math.prod(sizes)].reshape(-1, *sizes, width)
    return [own.reshape(-1, width) for own in np.moveaxis(whole, 1 + list(loops).index(stepped), 0)]


def _arrayed_phases(
    procpar: Procpar, loops: dict[str, int], numbers: list[int], stepped: str | None
) -> list[int]:
    """The axes that take two rows a point, the one whose rows alternate fastest last."""
    phases = {f"phase{_suffix(k)}": k for k in numbers}
    if stepped and not loops[stepped]:
        raise ValueError(f"{procpar.path}: {stepped} is arrayed but has no values")
    arrayed = [name for name in loops if name != stepped]
    for name in arrayed:
        if name not in phases or loops[name] != 2:
            raise ValueError(
                f"{procpar.path}: {name} is arrayed; only the two phases of each indirect axis and "
                "one other parameter in 2-D or 3-D, may be; save each element by itself"
            )
    for name in phases:
        if procpar.number(name, 0) == _TPPI_PHASE:
            raise ValueError(f"{procpar.path}: {name} is 3 (TPPI); convert the data to NMRPipe")
    return [phases[name] for name in arrayed]


def _axis(procpar: Procpar, number: int, encoding: Encoding) -> Axis:
    own = str(number or "")
    source = procpar.word(f"refsource{own}")
    if source not in _CHANNELS:
        unit = procpar.word("axis")[number : number + 1]
        source = {"d": "dfrq", "1": "dfrq", "2": "dfrq2", "3": "dfrq3"}.get(unit, "sfrq")
    sweep = procpar.positive(f"sw{own}")
    # The line at `rfp` hertz lies `rfl` hertz from the right edge.
    carrier = sweep / 2 - procpar.number(f"rfl{own}", sweep / 2) + procpar.number(f"rfp{own}", 0)
    reference = (
        procpar.number(f"reffrq{own}", 0) or procpar.positive(source) - carrier / _HERTZ_A_MEGAHERTZ
    )
    nucleus = re.sub(r"^(\D+)(\d+)$", r"\2\1", procpar.word(_CHANNELS[source]))
    mirrored = encoding == "qf" and procpar.word(f"f{number}coef").split() == _P_TYPE
    return Axis(nucleus or "X", sweep, reference, carrier, encoding, mirrored)


def _read_rows(binary: Path) -> np.ndarray:
    """The FIDs, conjugated so that a higher shift turns faster."""
    varian, size = nmrglue().varian, binary.stat().st_size - _FILE_HEADER
    if size <= 0:
        raise ValueError(f"{binary} is cut off inside its header")
    with binary.open("rb") as file:
        header = varian.fileheader2dic(varian.get_fileheader(file))
    number = varian.find_dtype(header)
    values, traces, start = header["np"], header["ntraces"], _BLOCK_HEADER * header["nbheaders"]
    block = start + traces * values * number.itemsize
    if min(values, traces) < 1 or values % 2 or start < 0 or block != header["bbytes"]:
        raise ValueError(f"{binary} has a damaged header, or is not a Varian file")
    if header["S_SPEC"]:
        raise ValueError(f"{binary} is a spectrum; it must be in the time domain")
    if size % block:
        raise ValueError(f"{binary} is cut off: it ends inside a block of {block} bytes")
    check_values((size // block * traces, values // 2))
    blocks = np.fromfile(binary, np.uint8, offset=_FILE_HEADER).reshape(-1, block)
    pairs = blocks[:, start:].copy().view(number).reshape(-1, values).astype(float)
    return pairs.view(complex).conj()


def _as_cosine_and_sine(rows: np.ndarray, procpar: Procpar, arrayed: list[int]) -> np.ndarray:
    """Each point's rows, mixed as `f1coef` and its like say, with the slowest axis first."""
    points = rows.reshape(-1, *[2] * len(arrayed), rows.shape[1])
    for index, number in enumerate(arrayed, 1):
        text = procpar.word(f"f{number}coef").strip() or _STATES
        try:
            # For the real and the imaginary part of t1: the share of each part of each row
            # as recorded, which is the conjugate of ours.
            shares = np.array(text.split(), float).reshape(2, 2, 2) @ [1, 1j]
            np.linalg.inv(shares)
        except ValueError:
            raise ValueError(
                f"{procpar.path}: f{number}coef {text!r} is no mix of two rows"
            ) from None
        # Half a pair would pass for a whole one once it is mixed.
        whole = np.all(np.any(points, -1, keepdims=True), index, keepdims=True)
        points = np.moveaxis(np.tensordot(shares, points, (1, index)), 0, index)
        if np.count_nonzero(shares) > 2:
            points *= whole
    return points.transpose(0, *(1 + np.argsort(arrayed)[::-1]), -1)


def _is_sparse(procpar: Procpar, schedule: Path, grid: tuple[int, ...], points: int) -> bool:
    """Whether the folder's own schedule is this run's, and not left over from an earlier one."""
    sampling = procpar.word("sampling")
    if sampling == "sparse" or procpar.word("SPARSE") == "y":
        if not schedule.exists():
            raise ValueError(
                f"{schedule.parent} is non-uniformly sampled but has no {schedule.name}; "
                "give --schedule"
            )
        return True
    if not sampling:
        return schedule.exists() and points <= len(read_points(schedule))
    return points == listed_length(schedule, len(grid))


def _in_grid_order(points: np.ndarray, layout: RowLayout) -> np.ndarray:
    """A point's rows lie together in the file, and apart on a grid of several axes."""
    _, *inner = layout.stored
    count, width = len(layout.stored), points.shape[-1]
    check_values((*layout.stored, *layout.rows, width))
    points = np.pad(points, [(0, -len(points) % math.prod(inner))] + [(0, 0)] * (points.ndim - 1))
    order = [at for axis in range(count) for at in (axis, count + axis)]
    return points.reshape(-1, *inner, *layout.rows, width).transpose(*order, -1).reshape(-1, width)
