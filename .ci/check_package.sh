#!/usr/bin/env bash
# Install wgsflow as users do, from a wheel and from a git URL, and use it far from the checkout.
set -euo pipefail
checkout=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# Still in the checkout, where a relative PYTHON or a version manager's choice holds.
"${PYTHON:-python3}" -m venv "$scratch/env"
cd "$scratch"
# pip compiles nothing below, so the few modules that are imported must keep their bytecode.
unset PYTHONPATH PYTHONDONTWRITEBYTECODE DISPLAY
export PATH="$scratch/env/bin:$PATH" NUMBA_CACHE_DIR="$scratch/kernels"

step() { echo "== $SECONDS s: $*"; }

check_files() {
  local package file
  package=$(python -c 'import wgsflow; print(wgsflow.__path__[0])')
  [[ $package -ef $(echo env/lib/python*/site-packages/wgsflow) ]] ||
    { echo "wgsflow is imported from $package" >&2; exit 1; }
  # py.typed and the templates are among these.
  git -C source/wgsflow ls-files | while read -r file; do
    cmp "source/wgsflow/$file" "$package/$file"
  done
  test -f "$package/py.typed"
}

use() {
  local model=$1 name=$2
  step "new, run, plot and export: $model"
  wgsflow new "$model" >"$name.toml"
  wgsflow run "$name.toml" --workers 2
  wgsflow plot "$name.zarr"
  wgsflow export "$name.zarr" "$name.csv"
  wgsflow export "$name.zarr" "$name.nc"
  python - "$name" <<'EOF'
import csv, sys
from pathlib import Path

import wgsflow, xarray

name = sys.argv[1]
energies = wgsflow.open_results(f"{name}.zarr").points.energy.values.tolist()
assert energies
assert Path(f"{name}.png").read_bytes().startswith(b"\x89PNG")
assert xarray.load_dataset(f"{name}.nc").energy.values.tolist() == energies
with open(f"{name}.csv", newline="") as file:
    assert [float(row["energy"]) for row in csv.DictReader(file)] == energies
EOF
}

# A repository of the files as they are now. Ignored ones stay out: a stale build/ would hide a gap.
git init --quiet --bare repository.git
snapshot() { git -C "$checkout" --git-dir="$scratch/repository.git" --work-tree=. "$@"; }
snapshot add --all
snapshot -c user.name=ci -c user.email=ci@localhost -c commit.gpgsign=false commit --quiet -m Snapshot
git clone --quiet repository.git source
mapfile -t models < <(basename --suffix=.toml source/wgsflow/cli/templates/*.toml)

step "install a wheel, on $(python --version)"
pip wheel --quiet --no-deps --wheel-dir wheels ./source
pip install --quiet --no-compile wheels/wgsflow-*.whl
check_files
for model in "${models[@]}"; do use "$model" "wheel-$model"; done

step "install from a git URL, beside the same dependencies"
pip uninstall --quiet --yes wgsflow
pip install --quiet --no-compile "git+file://$scratch/repository.git"
check_files
use "${models[-1]}" git
step "the package works"
