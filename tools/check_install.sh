#!/usr/bin/env bash
# Install both distributions as users do, and use them in another folder.
# Arguments: the Python of an environment with TensorFlow, and that of one with PyTorch.
#
# Each distribution comes from a git URL with and without a compiler, from a wheel that is compiled
# from its sdist, and from that sdist without a compiler. With ccache, the core is compiled once.
set -euo pipefail
absolute() { echo "$(cd "$(dirname "$1")" && pwd)/$(basename "$1")"; }
with_tensorflow=$(absolute "$1")
with_torch=$(absolute "$2")
repository=$(pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH SIONNA_CI_BACKEND
export PATH="/usr/lib/ccache:$PATH"

logged() { "$@" > log.txt 2>&1 || { cat log.txt; exit 1; }; }
without_compiler() { CC=/no/compiler CXX=/no/compiler "$@"; }
with_fast_math() { CFLAGS=-ffast-math CXXFLAGS="-Ofast -ffinite-math-only" LDFLAGS=-ffast-math "$@"; }
build() { logged "$with_tensorflow" -m build --outdir dist "$1"; }
pip() { "$with_tensorflow" -m pip --python venv/bin/python "$@"; }
install() { logged pip install --no-compile "$@"; }

# The module that users import from, and the backend that it must have.
check_info() {
    venv/bin/sionna-ci info | tee info.txt
    grep -q "^import from $1: yes, on the $2 backend" info.txt
    grep -q "^backend: $2" info.txt
}

# The number of notices of the slower backend.
check_study() {
    logged venv/bin/sionna-ci ber --users 4 --antennas 4 --snr 20 --precoders zf,ci --trials 200 \
        --quiet --out out
    test -s out/results.csv -a -s out/plot.png
    test "$(grep -c 'slower portable backend' log.txt)" = "$1"
}

# The module, and the number of notices. Fast math would fail both assertions.
check_precoder() {
    logged venv/bin/python - << END
import sys
import numpy as np
from $1 import CIPrecoder
random = np.random.default_rng(0)
s = random.choice([-3, -1, 1, 3], (100, 8)) / 10**0.5
h = random.normal(size=(100, 4, 8)).view(complex)
assert not np.asarray(CIPrecoder("qam", 4)(s.view(complex), h).status).any()
assert sys.float_info.min / 2 > 0
END
    test "$(grep -c 'slower portable backend' log.txt)" = "$2"
}

# The README's example on the native core, with a framework's import. NumPy has no Sionna to draw inputs.
check_readme() {
    awk '/^```$/ && inside { exit } inside; /^```python/ { inside = 1 }' "$repository/README.md" |
        sed "s/^from sionna_ci import/from $1 import/" > example.py
    if [ "$1" = sionna_ci.numpy ]; then
        sed -e '/^from sionna\./d' -e '/^s, h = /c\
s = np.random.choice([-3, -1, 1, 3], (1000, 8, 2)) @ [1, 1j] / 10**0.5\
h = np.random.normal(size=(1000, 8, 8, 2)) @ [1, 1j]' example.py > edited.py
        mv edited.py example.py
    fi
    echo "assert (np.abs(y) - np.abs(np.asarray(s[i]))).max() > 1e-3" >> example.py
    SIONNA_CI_BACKEND=native logged venv/bin/python example.py
}

# The notebook for Sionna 2 as one script, at its small size.
check_training() {
    logged "$with_torch" - "$repository/notebooks/6_sionna2_downlink.ipynb" << END
import json, sys
cells = [cell for cell in json.load(open(sys.argv[1]))["cells"] if cell["cell_type"] == "code"]
lines = [cell["metadata"].get("small") or "".join(cell["source"]) for cell in cells]
print(*lines, sep="\n", file=open("training.py", "w"))
END
    MPLBACKEND=Agg logged venv/bin/python training.py
    grep -q Unfolded log.txt
}

# A command that must fail, and leave its advice in log.txt.
refused() { if "$@" > log.txt 2>&1; then echo "No error from: $*"; exit 1; fi; }
follow_advice() {
    local advice
    advice=$(tail -n 1 log.txt | sed -n 's/.*[Rr]un: pip install //p')
    eval "install $advice"
}

# The distribution to remove, and the one that stays. Its import must say what to type.
check_removal() {
    install --force-reinstall --no-deps dist/sionna_ci-*.whl dist/sionna_ci_core-*.whl
    logged pip uninstall --yes "$1"
    refused venv/bin/python -c "import sionna_ci"
    grep "^ImportError: $2 is installed.*pip install --force-reinstall --no-deps '$2 @" log.txt
}

# As far as pip can tell, the first release is there.
install_first_release() {
    local listed
    listed=$(echo venv/lib/*/site-packages)/sionna_ci-0.1.0.dist-info
    mkdir "$listed"
    printf 'Metadata-Version: 2.1\nName: sionna-ci\nVersion: 0.1.0\n' > "$listed/METADATA"
    echo "sionna_ci-0.1.0.dist-info/METADATA,," > "$listed/RECORD"
    echo "sionna_ci-0.1.0.dist-info/RECORD,," >> "$listed/RECORD"
}

# In a new environment: the title, whose packages it borrows (if any), and then a command.
begin() {
    echo "== $1"
    rm -rf venv out
    "$with_tensorflow" -m venv --without-pip venv
    [ -z "$2" ] || "$with_tensorflow" "$repository/tools/borrow_packages.py" "$2" venv/bin/python
    "${@:3}"
}
# After a name and an @, older releases of pip want a host in the URL.
full="git+file://localhost$repository"
core="$full#subdirectory=distributions/core"

begin "sionna-ci, from git, as an upgrade" "$with_tensorflow" install_first_release
install --upgrade "$full"
check_info sionna_ci native
check_readme sionna_ci
check_study 0

begin "sionna-ci, from git, without a compiler" "$with_tensorflow" without_compiler install "$full"
check_study 1

build "$repository"
begin "sionna-ci, from a wheel" "$with_tensorflow" install dist/sionna_ci-*.whl
check_readme sionna_ci

begin "sionna-ci, from an sdist, without a compiler" "$with_tensorflow" \
    without_compiler install dist/sionna_ci-*.tar.gz
check_precoder sionna_ci.numpy 1

begin "sionna-ci-core, from git, with fast math asked for" "" with_fast_math install "$core"
check_info sionna_ci.numpy native
check_readme sionna_ci.numpy
check_precoder sionna_ci.numpy 0
refused venv/bin/python -c "from sionna_ci import PDSCHLink"
grep "lacks TensorFlow and Sionna.*pip install 'sionna-ci @ $full@" log.txt
refused venv/bin/sionna-ci ber --users 2 --antennas 2 --snr 0 --out out
test "$(wc -l < log.txt)" = 1
follow_advice
check_study 0

begin "sionna-ci-core[torch], from git" "$with_torch" install "sionna-ci-core[torch] @ $core"
check_readme sionna_ci.torch
check_training
check_study 0
refused venv/bin/python -c "from sionna_ci import PDSCHLink"
grep "this is Sionna 2.*from sionna_ci.torch instead" log.txt

begin "sionna-ci-core[study,dask], from git, beside sionna-no-rt, without a compiler" \
    "$with_torch" without_compiler install "sionna-ci-core[study,dask] @ $core"
test ! -e venv/lib/*/site-packages/sionna
check_info sionna_ci.torch portable
grep -q "^reason: the native core was not built" info.txt

build "$repository/distributions/core"
begin "sionna-ci-core, from a wheel" "$with_torch" install dist/sionna_ci_core-*.whl
check_precoder sionna_ci.numpy 0

echo "== Both distributions, of which one is removed"
check_removal sionna-ci sionna-ci-core
check_removal sionna-ci-core sionna-ci

begin "sionna-ci-core, from an sdist, without a compiler" "$with_torch" \
    without_compiler install dist/sionna_ci_core-*.tar.gz
check_precoder sionna_ci.numpy 1

# Few machines have this Python. conda-forge calls it python-freethreading.
if python3.13t -c '' 2> /dev/null; then
    echo "== sionna-ci-core, from git, on free-threaded Python"
    python3.13t -m venv --clear venv
    logged venv/bin/python -m pip install --no-compile --prefer-binary "$core"
    check_precoder sionna_ci.numpy 0
fi
