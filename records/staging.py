"""Output files that appear whole or not at all."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"The folder {folder} cannot be made: {error.strerror}. Choose another --out."
        ) from None


@contextmanager
def staged(folder: Path, outdated: Iterable[str] = ()) -> Iterator[Path]:
    """A scratch folder whose files move into `folder` on success, when the `outdated` ones are removed."""
    make_folder(folder)
    scratch = None
    try:
        scratch = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
        yield scratch
        written = sorted(scratch.iterdir(), key=lambda path: path.name == "summary.json")
        if blocked := next((path for path in written if (folder / path.name).is_dir()), None):
            raise InputError(f"{folder / blocked.name} is a folder. Move it, or choose another --out.")
        # Results count as complete once their summary is there, so it goes first and comes back last.
        for name in sorted(outdated, key=lambda name: name != "summary.json"):
            (folder / name).unlink(missing_ok=True)
        for path in written:
            path.replace(folder / path.name)
    except OSError as error:
        raise InputError(
            f"Writing to {folder} failed: {error.strerror}. Free space or choose another --out."
        ) from None
    finally:
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
