"""Writing a session out for other programs. Light to import: NumPy loads on first use."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from engine.errors import InputError
from engine.storage.errors import writing
from engine.storage.files import check_free, companions_of, protecting

FORMATS = ("csv", "npz", "json", "graphml", "xyz")


def export_session(
    path: Path, out_dir: Path, format: str = "csv", overwrite: bool = False
) -> list[Path]:
    """Export a session, and return the files written. After an `InputError`, none has changed.

    Its second flock and its scan, if it has them, go in folders of their own inside `out_dir`.
    """
    from engine.storage.export_formats import EXPORTERS, NothingToExport
    from engine.storage.reader import Reader

    if format not in FORMATS:
        raise InputError(f"the format must be one of {', '.join(FORMATS)}, not {format!r}")
    companions = companions_of(path)
    with ExitStack() as stack:
        reader = stack.enter_context(Reader(path))
        stack.enter_context(protecting([path, *companions.values()]))
        stack.enter_context(writing(out_dir))
        files = {Path(name): write for name, write in EXPORTERS[format](reader).items()}
        for role, file in companions.items():
            with _with_way_out(file), suppress(NothingToExport):
                found = EXPORTERS[format](stack.enter_context(Reader(file)))
                files |= {
                    Path(role, name): _with_way_out(file)(write) for name, write in found.items()
                }
        folders = sorted({out_dir / name.parent for name in files} | {out_dir})
        for folder in folders:
            if os.path.lexists(folder) and not folder.is_dir():
                raise InputError(f"{folder} is a file: name a folder to export to")
        for name in files:
            check_free(out_dir / name, overwrite)
        out_dir.mkdir(parents=True, exist_ok=True)
        drafts = Path(stack.enter_context(TemporaryDirectory(prefix=".export-", dir=out_dir)))
        for name, write in files.items():
            (drafts / name.parent).mkdir(exist_ok=True)
            write(drafts / name)
        for folder in folders:
            folder.mkdir(exist_ok=True)
        return [(drafts / name).replace(out_dir / name) for name in files]


@contextmanager
def _with_way_out(companion: Path) -> Iterator[None]:
    """Skipping an unreadable companion would pass off part of a comparison as all of it."""
    try:
        yield
    except InputError as error:
        way_out = f"To export the session without {companion.name}, move or rename that file"
        raise InputError(f"{error}. {way_out}") from error
