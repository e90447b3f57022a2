"""Writing pictures, with a mark by which a later one knows what it may replace."""

from pathlib import Path

from matplotlib.figure import Figure

from qe_gpu.engine.files.writing import PathLike, refuse_foreign, replacing, writable

SUFFIXES = (".png", ".pdf", ".svg")
MARK = "drawn by qe_gpu"
_DPI = 130
# Release 0.1.0 set no mark, but its PNG files state this unusual resolution, in dots per metre.
_UNMARKED = b"pHYs" + round(_DPI / 0.0254).to_bytes(4, "big")


def picture_path(
    path: PathLike, overwrite: bool, alone: bool = True, suffixes: tuple[str, ...] = SUFFIXES
) -> Path:
    path = writable(path, suffixes)
    if not overwrite:
        refuse_foreign(path, "a picture that qe_gpu has drawn", _is_ours, alone)
    return path


def _is_ours(path: Path) -> bool:
    content = path.read_bytes()
    return MARK.encode() in content or (b"Matplotlib" in content and _UNMARKED in content)


def save(figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    metadata = {"Software" if kind == "png" else "Creator": MARK}
    with replacing(path) as file:
        figure.savefig(file, format=kind, dpi=_DPI, metadata=metadata)
