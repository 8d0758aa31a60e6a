"""Versions, and the advice for what is missing. tools/check_install.sh installs for real."""

import json
import runpy
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

import sionna_ci.numpy
from sionna_ci import requirements

ROOT = Path(__file__).parents[1]
release = SimpleNamespace(**runpy.run_path(str(ROOT / "tools/release.py")))
URL = "git+https://example.org/ci.git@abc"
FROM_GIT = {"url": "https://example.org/ci.git", "vcs_info": {"vcs": "git", "commit_id": "abc"}}


def test_the_version_is_not_that_of_other_code():
    assert release.fault(ROOT) is None


def test_a_release_that_changes_needs_a_new_version(tmp_path):
    def write(name, text):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode())

    def set_version(version):
        write("sionna_ci/__init__.py", f'__version__ = "{version}"\n')
        write("CITATION.cff", f"type: software\nversion: {version}\n")

    write(release.RELEASES, "0.1.0 abc\n")
    write("docs/changelog.md", "## 0.9.0\n")
    write("core/threads.cc", "one\ntwo\n")
    set_version("0.9.0")
    assert "--record" in release.fault(tmp_path)
    release.record(tmp_path)
    write("core/threads.cc", "one\r\ntwo\r\n")
    assert release.fault(tmp_path) is None
    write("core/threads.cc", "three\n")
    release.record(tmp_path)
    assert "changed since the release 0.9.0" in release.fault(tmp_path)
    set_version("0.8.0")
    assert "later version" in release.fault(tmp_path)
    set_version("0.10.0")
    assert release.fault(tmp_path) is None
    write("CITATION.cff", "type: software\nversion: 0.9.0\n")
    assert "CITATION.cff" in release.fault(tmp_path)


def test_the_extras_bring_what_the_full_distribution_has_for_studies():
    full, core = (
        tomllib.loads((ROOT / folder / "pyproject.toml").read_text())["project"]
        for folder in (".", "distributions/core")
    )
    extras = core["optional-dependencies"]
    for_tensorflow = ("sionna", "tensorflow", "keras", "wrapt")
    wanted = {each for each in full["dependencies"] if not each.startswith(for_tensorflow)}
    assert {*core["dependencies"], *extras["study"]} == wanted
    assert set(extras["torch"]) == {*extras["study"], "sionna>=2.2,<3"}
    assert extras["dask"] == full["optional-dependencies"]["dask"]


def error_in(site, code, modules=(), sionna=None, distribution="sionna_ci_core", origin=FROM_GIT):
    """The last line of an error in a Python that has nothing but these empty modules."""
    (site / "sionna_ci").mkdir(exist_ok=True)
    shutil.copy(ROOT / "sionna_ci/requirements.py", site / "sionna_ci")
    for module in modules:
        (site / f"{module}.py").touch()
    if sionna:
        (site / "sionna.py").write_text(f"__version__ = {sionna!r}")
    listed = site / f"{distribution}-1.dist-info"
    listed.mkdir()
    (listed / "METADATA").write_text(f"Name: {distribution}\nVersion: 1\n")
    (listed / "direct_url.json").write_text(json.dumps(origin))
    command = [sys.executable, "-S", "-E", "-c", f"from sionna_ci.requirements import *; {code}"]
    done = subprocess.run(command, cwd=site, capture_output=True, text=True)
    return "".join(done.stderr.splitlines()[-1:])


TORCH_EXTRA = f"pip install 'sionna-ci-core[torch] @ {URL}#subdirectory=distributions/core'"
FULL = f"pip install 'sionna-ci @ {URL}'"


@pytest.mark.parametrize(
    ("part", "modules", "sionna", "cause", "command"),
    [
        ("tf", [], None, "lacks TensorFlow and Sionna", f"uninstall -y sionna-ci-core && {FULL}"),
        ("tensorflow", ["torch"], "2.2.0", "from sionna_ci.torch instead", FULL),
        ("torch", ["tensorflow"], "1.2.2", "from sionna_ci instead", TORCH_EXTRA),
        ("torch", [], None, "lacks PyTorch and Sionna", "install torch 'sionna>=2.2,<3'"),
        ("torch", [], "2.2.0", "lacks PyTorch.", "pip install torch"),
        ("torch", ["torch"], "0.19.2", "this is Sionna 0.19.2.", "install 'sionna>=2.2,<3'"),
        ("study", ["filelock", "h5py", "matplotlib"], None, "pandas", "pip install pandas tqdm"),
        ("reference", [], None, "ci-opt", "pip install clarabel"),
        ("dask", ["dask"], None, "Workers", "pip install distributed"),
    ],
)
def test_an_error_says_what_is_missing_and_what_to_type(
    tmp_path, part, modules, sionna, cause, command
):
    error = error_in(tmp_path, f"require({part!r})", modules, sionna)
    assert error.startswith("ImportError") and cause in error and error.endswith(command)


def test_a_folder_with_a_frameworks_name_is_not_that_framework(tmp_path):
    (tmp_path / "torch").mkdir()
    assert "lacks PyTorch" in error_in(tmp_path, "require('torch')", sionna="2.2.0")


@pytest.mark.parametrize(
    ("origin", "address"),
    [
        ({"url": "file:///clone/distributions/core", "dir_info": {}}, "file:///clone'"),
        ({"url": "file:///core.whl", "archive_info": {}}, "git+URL'  # with the repository's"),
    ],
)
def test_advice_never_takes_the_project_from_an_index(tmp_path, origin, address):
    assert f"pip install 'sionna-ci @ {address}" in error_in(
        tmp_path, "require('tf')", origin=origin
    )


def test_an_environment_that_has_a_part_is_told_nothing():
    for part in ("numpy", "study", "reference", "hdf5", "dask"):
        assert requirements.require(part) is None


def test_numpy_says_where_the_names_are_that_it_lacks():
    with pytest.raises(ImportError, match=r"PDSCHLink needs Sionna.*sionna_ci\.torch"):
        from sionna_ci.numpy import PDSCHLink  # noqa: F401
    assert not hasattr(sionna_ci.numpy, "PDSCHLink")
