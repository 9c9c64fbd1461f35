import struct

import nmrglue as ng
import numpy as np
import pytest

from jaxhankel.io import nmr
from tests.spectrometer import ECHO, NUCLEI, QF, SHIFTS, STATES, acquire, choose, record, tallest

GRID = (32,)


def write_jeol(path, rows, kinds=(3, 3), increments=None, unit=28):
    """A header, parameters, the listed times, and each part of the data in tiles of 32 by 32."""
    values = {"digital_filter": "TRUE", "orders": "2 33 9", "factors": "4  2"}  # a delay of 4
    values["sample_id"] = "試料"
    for name, domain, (_, base, carrier, width) in zip(
        "xy", ["Proton", "Nitrogen15"], NUCLEI, strict=False
    ):
        values |= {f"{name}_domain": domain, f"{name}_freq": base * 1e6}
        values |= {f"{name}_offset": carrier, f"{name}_sweep": width * base}
    parameters = struct.pack("<4I", 64, 0, len(values), 0)
    for name, value in values.items():
        is_text = isinstance(value, str)
        stored = value.encode("shift_jis").ljust(16) if is_text else struct.pack("<d8x", value)
        parameters += (
            bytes(16) + stored + struct.pack("<i", 2 * (not is_text)) + name.ljust(28).encode()
        )

    parts = [rows[0::2], -rows[1::2]] if kinds == (3, 3) else [np.atleast_2d(rows)]
    sections = np.array([side for part in parts for side in (part.real, -part.imag)])
    _, height, width = sections.shape
    if len(kinds) == 2:
        sections = np.pad(sections, [(0, 0), (0, -height % 32), (0, 0)])
        sections = sections.reshape(len(sections), -1, 32, width // 32, 32).swapaxes(2, 3)
    times = (
        b""
        if increments is None
        else (1e3 * increments / values["y_sweep"]).astype(">f8").tobytes()
    )
    header = bytearray(1360)
    for offset, form, *fields in [
        (0, "8sB3xBBB", b"JEOL.NMR", 1, len(kinds), 192, len(kinds)),
        (24, f"{len(kinds)}B", *kinds),
        (32, "4B", 1, unit, 0x11, unit),
        (48, "4s", "試料".encode("shift_jis")),
        (172, "B", bool(times)),
        (176, "8I", width, height + -height % 32 * (len(kinds) - 1), *[1] * 6),
        (240, "2I", width - 1, height - 1),
        (1193, "B", kinds == (4, 4)),
        (1212, "2I", 1360, len(parameters)),
        (1224, "I", 1360 + len(parameters)),
        (1256, "I", len(times)),
        (1284, "I", 1360 + len(parameters) + len(times)),
    ]:
        struct.pack_into(">" + form, header, offset, *fields)
    path.write_bytes(header + parameters + times + sections.astype("<f8").tobytes())
    return path


@pytest.mark.parametrize("mode", [None, QF, STATES, ECHO])
def test_peaks_are_at_their_shifts_and_come_back_as_nmrpipe(tmp_path, mode):
    rows = record([mode], GRID, 64, delay=4) if mode else record(points=64, delay=4)
    if mode == ECHO:
        rows = rows.reshape(-1, 2, 64)[:, ::-1].reshape(-1, 64)
    kinds = {None: (3,), QF: (4, 4)}.get(mode, (3, 3))
    experiment = nmr.read(write_jeol(tmp_path / "in.jdf", rows, kinds))
    assert experiment.delay == 4 and experiment.notes == ()
    assert [axis.nucleus for axis in experiment.axes] == ["15N", "1H"][-rows.ndim :]
    nmr.write(experiment, tmp_path / "out")
    assert ng.pipe.read(str(tmp_path / "out"))[1].shape == rows.shape
    np.testing.assert_allclose(
        tallest(nmr.read(tmp_path / "out")), SHIFTS[0, : rows.ndim], atol=0.2
    )


def test_listed_times_are_the_schedule(tmp_path):
    full, schedule = record([STATES], GRID), choose(GRID, 12)
    path = write_jeol(tmp_path / "in.jdf", acquire(full, GRID, schedule), increments=schedule)
    experiment = nmr.read(path, grid=32)
    np.testing.assert_array_equal(experiment.data, full * experiment.by_row(experiment.counts))
    assert experiment.counts.sum() == 12
    with pytest.raises(ValueError, match="no regular grid"):
        nmr.read(write_jeol(path, acquire(full, GRID, schedule), increments=schedule**1.1))


def test_refusals(tmp_path):
    path, rows = tmp_path / "in.jdf", record([STATES], GRID)
    with pytest.raises(ValueError, match="not a spectrum"):
        nmr.read(write_jeol(path, rows, unit=26))
    with pytest.raises(ValueError, match="delta2pipe"):
        nmr.read(write_jeol(path, rows, kinds=(3, 2)))
    whole = write_jeol(path, rows).read_bytes()
    for size in (30, 1400, len(whole) - 8):
        path.write_bytes(whole[:size])
        with pytest.raises(ValueError, match="cut off"):
            nmr.read(path)
