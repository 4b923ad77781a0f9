"""The stores of released versions."""

import shutil
from pathlib import Path

ARCHIVES = sorted(path.name.removesuffix(".tar.gz") for path in Path(__file__).parent.glob("*.gz"))


def unpacked(name, folder):
    [archive] = Path(__file__).parent.rglob(f"{name}.tar.gz")
    shutil.unpack_archive(archive, folder, filter="data")
    return folder / f"{name}.zarr"
