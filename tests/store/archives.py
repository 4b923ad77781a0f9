"""The stores of released versions."""

import shutil
from pathlib import Path

ARCHIVES = sorted(path.name.removesuffix(".tar.gz") for path in Path(__file__).parent.glob("*.gz"))


def unpacked(name, folder):
    shutil.unpack_archive(Path(__file__).with_name(f"{name}.tar.gz"), folder, filter="data")
    return folder / f"{name}.zarr"
