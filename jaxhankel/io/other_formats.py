"""Formats that are not read, known by their first bytes, and what to convert each to."""

import re
from pathlib import Path

_NMR = "give the spectrometer's own files, or convert it to NMRPipe"
_TABLE = "save the table as CSV"
_SHEET = "save the sheet as CSV or .xlsx"
_ARRAY = "save the signal as .npy, .npz or .mat"
_UNPACK = "unpack it first"
_START = rb"(?:\xef\xbb\xbf)?\s*"
_JSON = rb"""(?:\[\s*)*\{\s*"[^"\n]*"\s*:|\[\s*\[|\[\s*-?[\d.]+\s*,"""

# A pattern for the start of the file, the format's name, and the way out.
_FORMATS = [
    (_START + rb"(?i:##TITLE ?=.*##JCAMP-? ?DX)", "a JCAMP-DX file", _NMR),
    (rb"UCSF NMR\0", "a Sparky (UCSF) spectrum", _NMR),
    (rb"TNT1\.\d{3}", "a Tecmag file", _NMR),
    (rb"SORPATAD", "a Magritek Spinsolve file", _NMR),
    (rb"\x34\x18\xab\xcd|\xcd\xab\x18\x34", "an NMRView spectrum", _NMR),
    (rb"Mestrelab Research", "an Mnova document", _NMR),
    (rb"SIMP\r?\n", "a SIMPSON file", _NMR),
    (_START + rb"(?:<\?xml.*)?<nmrML", "an nmrML file", _NMR),
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or encrypted Office file", _SHEET),
    (rb"PK\x03\x04.{26}mimetypeapplication/vnd\.oasis", "an OpenDocument file", _SHEET),
    (rb"\x1f\x8b", "a gzip archive", _UNPACK),
    (rb"BZh\d1AY", "a bzip2 archive", _UNPACK),
    (rb"\xfd7zXZ", "an xz archive", _UNPACK),
    (rb"\x28\xb5\x2f\xfd", "a Zstandard archive", _UNPACK),
    (rb"7z\xbc\xaf", "a 7-Zip archive", _UNPACK),
    (rb"Rar!\x1a", "a RAR archive", _UNPACK),
    (rb".{257}ustar[\0 ][0 ]", "a tar archive", _UNPACK),
    (rb"\x89HDF", "an HDF5 or netCDF-4 file", _ARRAY),
    (rb"CDF[\x01\x02\x05]", "a netCDF file", _ARRAY),
    (rb"SIMPLE  = ", "a FITS file", _ARRAY),
    (rb"RIFF....WAVE|fLaC|OggS\0|ID3[\x02-\x04]", "a sound file", _ARRAY),
    (rb".{128}DICM", "a DICOM file", _ARRAY),
    (rb"\x80[\x02-\x05]", "a Python pickle", _ARRAY),
    (rb"\x93NUMPY", "a NumPy array under another suffix", "end its name in .npy"),
    (rb"MATLAB \d\.\d MAT", "a MATLAB file under another suffix", "end its name in .mat"),
    (rb"PAR1[\x00-\x1f]", "a Parquet file", _TABLE),
    (rb"ARROW1\0", "an Arrow or Feather file", _TABLE),
    (rb"SQLite format", "an SQLite database", _TABLE),
    (_START + _JSON, "a JSON file", _TABLE),
    (_START + rb"(?i:<\?xml|<!doctype|<html|<table)", "an XML or HTML file", _TABLE),
    (rb"%PDF-", "a PDF document", _TABLE),
    (rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "a picture", "give the data that it shows"),
]


def refuse_other_formats(path: Path) -> None:
    """Raise if the file is in a known format that is no table."""
    with path.open("rb") as file:
        start = file.read(4096)
    for pattern, name, advice in _FORMATS:
        if re.match(pattern, start, re.DOTALL):
            raise ValueError(f"this is {name}, which is not read; {advice}")
    suffix = path.suffix.lower()
    if start.startswith(b"PK\x03\x04") and suffix not in (".xlsx", ".xlsm"):
        if suffix == ".zip" or not suffix:
            raise ValueError(f"this is a zip archive, which is not read as a table; {_UNPACK}")
        raise ValueError(f"this {suffix} file is a workbook or an archive, not text; {_SHEET}")
