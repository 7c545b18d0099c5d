"""Reading a saved pain calibration or cuff correction."""

import json
from pathlib import Path
from typing import TypeVar

from .errors import InputError
from .text import read_small_text
from .toml_files import checked

T = TypeVar("T")


def read_calibration(path: str | Path, kind: type[T]) -> T:
    remedy = "Give the file as `vasotone protocol` wrote it."
    try:
        data = json.loads(read_small_text(Path(path), 1 << 20))
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON ({error}). {remedy}") from None
    if isinstance(data, dict) and isinstance(data.get("version"), int) and data["version"] > 1:
        raise InputError(f"{path} has format {data['version']}, and this release reads 1. Upgrade vasotone.")
    try:
        return checked(data, kind, str(path))
    except InputError as error:
        raise InputError(f"{error} {remedy}") from None
