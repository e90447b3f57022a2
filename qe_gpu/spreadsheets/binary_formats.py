"""Binary formats that are no workbook or Parquet, refused by their name and with a way out."""

import re
from contextlib import suppress
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from qe_gpu.errors import InputError


def _load_with(function: str) -> str:
    return f"load it with {function} into a pandas DataFrame, and pass that or save it as CSV"


_NUMPY = "in NumPy's format", _load_with("numpy.load")
_ARCHIVE = "an archive", "unpack it first"
_EXPORT = "export it as text (CSV) with the program that wrote it"
_FORMATS = {  # by a pattern for the first bytes
    rb"\x93NUMPY": _NUMPY,
    rb"\x89HDF\r\n": ("an HDF5 file", _load_with("h5py")),
    rb"MATLAB \d\.\d MAT-file": ("a MATLAB file", _load_with("scipy.io.loadmat or h5py")),
    rb"\x80[\x02-\x05][c\x95\]}(]": ("a Python pickle", _load_with("pandas.read_pickle")),
    rb"ARROW1\0": ("an Arrow or Feather file", _load_with("pandas.read_feather")),
    rb"SQLite format 3\0": ("an SQLite database", _load_with("pandas.read_sql")),
    rb"root\0": ("a ROOT file", _load_with("uproot")),
    rb"TDSm": ("a LabVIEW TDMS file", _load_with("npTDMS")),
    rb"SIMPLE  = {20}T": ("a FITS file", _load_with("astropy")),
    rb"PQTTTR|PQHISTO": ("a binary file of PicoQuant", _EXPORT),
    rb"%PDF-|\x89PNG|\xff\xd8\xff|II\*\0|MM\0\*": ("a picture or a PDF", "give the table as CSV"),
    rb"\x1f\x8b|BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|\x28\xb5\x2f\xfd|Rar!\x1a": _ARCHIVE,
}
_IN_A_WORKBOOK = re.compile(r"xl/.*|content\.xml")


def refuse_known_binary(path: Path, start: bytes) -> None:
    """`start` is the file's first 32 bytes."""
    found = next((each for pattern, each in _FORMATS.items() if re.match(pattern, start)), None)
    if start.startswith(b"PK\x03\x04"):
        with suppress(BadZipFile), ZipFile(path) as archive:  # a broken workbook says so itself
            names = archive.namelist()
            if not any(map(_IN_A_WORKBOOK.fullmatch, names)):
                found = _NUMPY if all(name.endswith(".npy") for name in names) else _ARCHIVE
    if found:
        what, remedy = found
        raise InputError(f"{path} is {what}: {remedy}")
