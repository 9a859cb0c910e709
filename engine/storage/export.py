"""Writing a session out for other programs. Light to import: NumPy loads on first use."""

import os
from pathlib import Path
from tempfile import TemporaryDirectory

from engine.errors import InputError
from engine.storage.errors import writing
from engine.storage.files import check_free, protecting

FORMATS = ("csv", "npz", "json", "graphml", "xyz")


def export_session(
    path: Path, out_dir: Path, format: str = "csv", overwrite: bool = False
) -> list[Path]:
    """Export a session, and return the files written. After an `InputError`, none has changed."""
    from engine.storage.export_formats import EXPORTERS
    from engine.storage.reader import Reader

    if format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    with Reader(path) as reader, protecting([path]), writing(out_dir):
        if os.path.lexists(out_dir) and not out_dir.is_dir():
            raise InputError(f"{out_dir} is a file: name a folder to export to")
        files = EXPORTERS[format](reader)
        for name in files:
            check_free(out_dir / name, overwrite)
        out_dir.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".export-", dir=out_dir) as drafts:
            for name, write in files.items():
                write(Path(drafts, name))
            return [Path(drafts, name).replace(out_dir / name) for name in files]
