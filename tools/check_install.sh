#!/usr/bin/env bash
# Install as users do, with and without a compiler, and run the command in another folder.
set -euo pipefail
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
repository=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# This builds the wheel from the sdist, so it tests both.
"$python" -m build --outdir "$scratch/dist" . > "$scratch/build.log" 2>&1 || { cat "$scratch/build.log"; exit 1; }
libraries=$("$python" -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
cd "$scratch"

check() {
    local source=$1 backend=$2 notices=$3
    rm -rf venv out
    "$python" -m venv venv
    # The dependencies are borrowed. A path entry does not bring the editable checkout along.
    echo "$libraries" > "$(venv/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')/borrowed.pth"
    venv/bin/python -m pip install --quiet --no-deps --no-cache-dir --ignore-installed "$source"
    venv/bin/sionna-ci info 2> /dev/null | tee info.txt
    grep -q "^backend: *$backend" info.txt
    venv/bin/sionna-ci ber --users 4 --antennas 4 --snr 20 --precoders zf,ci --trials 200 --quiet --out out \
        2> errors.txt || { cat errors.txt; exit 1; }
    test -s out/results.csv -a -s out/plot.png
    test "$(grep -c 'slower TensorFlow backend' errors.txt)" = "$notices"
}

check dist/*.whl native 0
check "git+file://$repository" native 0
CC=/no/compiler CXX=/no/compiler check dist/*.tar.gz tensorflow 1
