#!/usr/bin/env bash
# Install from a built wheel and from this repository's git URL, and run the command elsewhere.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
repository=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" -m build --outdir "$scratch/dist" . > "$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
libraries=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
cd "$scratch"
for source in dist/*.whl "git+file://$repository"; do
    rm -rf venv out
    "$python" -m venv venv
    # The dependencies are borrowed. A path entry does not bring the editable checkout along.
    echo "$libraries" > "$(venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/borrowed.pth"
    venv/bin/python -m pip install --quiet --no-deps --ignore-installed "$source"
    venv/bin/sionna-ci ber --users 4 --antennas 4 --snr 20 --precoders zf,ci --trials 200 --quiet --out out
    test -s out/results.csv -a -s out/plot.png
    test -s venv/lib/*/site-packages/sionna_ci/solver/batch.py
done
