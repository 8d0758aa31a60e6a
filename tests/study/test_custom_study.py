"""Users' own precoders in studies."""

import importlib
import pickle
import random
import re
import sys

import keras
import numpy as np
import pytest
import tensorflow as tf
from sionna.phy import config
from sionna.phy.channel import RayleighBlockFading, gen_single_sector_topology

from sionna_ci import CIPrecoder, CustomPrecoder
from sionna_ci.cli import main
from sionna_ci.study import Study, load, plot, run, sweep
from sionna_ci.study.running import behaviour, cluster, runner, sampler, simulate, user_code

# Some precoders here are poor on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*should deliver the symbols:RuntimeWarning")
LINK = {"users": 2, "antennas": 3, "snr_db": 8}
COMMAND = "ber --users 2 --antennas 3 --snr 8 --trials 40 --batch-size 20 --quiet --out out"
SOURCE = """
import numpy as np
from helper_of_mine import inverse

open("imported", "w").close()

def forcing(s, h, no):
    return (inverse(h) @ np.asarray(s)[..., None])[..., 0]

def short(s, h, no):
    return forcing(s, h, no)[..., :1]

def broken(s, h, no):
    return forcing(s, h, no) * np.nan

def raising(s, h, no):
    raise KeyError("oops")

def zf(s, h, no):
    return forcing(s, h, no)

number = 3
"""


@pytest.fixture(autouse=True)
def _own_files(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mine.py").write_text(SOURCE)
    (tmp_path / "helper_of_mine.py").write_text("from numpy.linalg import pinv as inverse\n")


@pytest.fixture
def afar(monkeypatch):
    """Each batch is simulated from its pickle alone, as on a new worker."""

    def remote(job):
        packed = pickle.dumps(job)
        for cache in (user_code.loaded, behaviour._observed, sampler._link):
            cache.cache_clear()
        with monkeypatch.context() as patch:
            patch.setattr(config, "precision", "single")
            return simulate.simulate(pickle.loads(packed))

    return lambda: monkeypatch.setattr(cluster, "simulate", remote)


def counted(out, trials=200, **settings):
    study = Study(sweep(**{**LINK, **settings}), trials, batch_size=100)
    return run(study, out, progress=False)


def forcing(s, h, no):
    gram = tf.matmul(h, h, adjoint_b=True)
    return tf.linalg.matvec(h, tf.linalg.matvec(tf.linalg.inv(gram), s), adjoint_a=True)


@pytest.mark.parametrize(("name", "edited"), [("mine.py", "mine"), ("mine", "helper_of_mine")])
def test_a_function_by_name(name, edited, tmp_path, capsys):
    words = f"{COMMAND} --precoders zf,{name}:forcing".split()
    assert main(words) == 0
    whole = load("out")
    assert whole.bit_errors[0] == whole.bit_errors[1] > 0
    journal = tmp_path / "out/batches.jsonl"
    journal.write_text(journal.read_text().splitlines(keepends=True)[0])
    assert main(words) == 0 and load("out").equals(whole)

    (tmp_path / "imported").unlink()
    sys.modules.pop("mine", None)
    assert [text.get_text() for text in plot(load("out")).legends[0].texts] == ["ZF", "forcing"]
    assert not (tmp_path / "imported").exists()

    with (tmp_path / f"{edited}.py").open("a") as file:
        file.write("# A comment changes nothing.\n")
    assert main(words) == 0
    with (tmp_path / f"{edited}.py").open("a") as file:
        file.write("def inverse(h):\n    return h.conj().swapaxes(-1, -2)\n")
    assert main(words) == 2 and "the precoder forcing" in capsys.readouterr().err
    assert load("out").equals(whole)


def test_numpy_zf_counts_as_the_built_in_one_on_the_grid():
    points = sweep(precoder=["zf", "mine.py:zf"], **LINK, chain="nr", path_loss_db=[0, 3])
    results = run(Study(points, 2), "out", progress=False)
    assert list(results.precoder) == ["zf", "mine.zf"]
    assert results.bit_errors[0] == results.bit_errors[1] > 0


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("mine.py:short", "short.*shape"),
        ("mine.py:broken", "broken.*(NaN|finite)"),
        ("mine.py:raising", "raising.*oops"),
        ("mine.py:number", "number: it is not a function"),
        ("mine.py:absent", "defines no 'absent'"),
        ("absent.py:f", "there is no file"),
        ("absent:f", "No module named 'absent'"),
        ("mine.py", "mine.py:function"),
    ],
)
def test_a_fault_gets_one_line_with_the_name(name, message, tmp_path, capsys):
    assert main(f"{COMMAND} --precoders {name}".split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert re.search(message, line) and not (tmp_path / "out").exists()


def test_an_edit_after_a_failed_start_is_seen(tmp_path):
    points = sweep(precoder="mine:later", **LINK)
    with pytest.raises(ValueError, match="defines no 'later'"):
        run(Study(points, 2), "out")
    (tmp_path / "mine.py").write_text(SOURCE + "later = forcing\n")
    assert len(run(Study(points, 2), "out", progress=False)) == 1


def test_a_function_as_an_object():
    def study(ridge):
        def mine(s, h, no):
            return forcing(s, h + ridge[0], no)

        return Study(sweep(precoder=["zf", CustomPrecoder(mine)], **LINK), 40)

    results = run(study(np.zeros(1)), "out", progress=False)
    assert list(results.precoder) == ["zf", "mine"] and results.bit_errors.nunique() == 1
    assert run(study(np.zeros(1)), "out", progress=False).equals(results)
    with pytest.raises(ValueError, match="the precoder mine"):
        run(study(np.ones(1)), "out")
    with pytest.raises(ValueError, match="not a function"):
        run(Study(sweep(precoder=CIPrecoder("qam", 4), **LINK), 40), "other")


def ridge_layer(alpha):
    class Ridge(keras.layers.Layer):  # As in a notebook, it cannot be imported.
        def __init__(self):
            super().__init__()
            self._alpha, self.scales = 0.0, [np.ones(1)]
            self.dense = keras.layers.Dense(1, kernel_initializer="ones")

        def call(self, s, h, no):
            ridge = self.dense(tf.ones([1, 1]))[0, 0] * self._alpha * self.scales[0][0]
            gram = tf.matmul(h, h, adjoint_b=True) + tf.cast(ridge * tf.eye(2), h.dtype)
            return tf.linalg.matvec(h, tf.linalg.matvec(tf.linalg.inv(gram), s), adjoint_a=True)

    layer = Ridge()
    layer._alpha = alpha
    return layer


def test_layers_are_told_apart_by_what_they_do(afar):
    weak, twin, strong = map(ridge_layer, (0.01, 0.01, 3.0))
    first = counted("out", precoder=[weak, strong, twin, weak])
    assert list(first.precoder) == ["Ridge (1)", "Ridge (2)", "Ridge (3)"]
    assert first.bit_errors[0] == first.bit_errors[2] < first.bit_errors[1]
    assert counted("out", precoder=[strong, twin, weak]).equals(first)
    afar()
    assert counted("far", precoder=[weak, strong, twin]).equals(first)
    strong.scales[0] = np.full(1, 1.01)
    with pytest.raises(ValueError, match=r"the precoder Ridge \(2\)"):
        counted("out", precoder=[weak, strong, twin])


class Solving(keras.layers.Layer):
    """``tf.linalg.solve`` does not broadcast, and the scale fits one length of block."""

    def __init__(self, length):
        super().__init__()
        self.scale = self.add_weight((length, 1), "ones")

    def call(self, s, h, no):
        if self.scale.shape[0] > 1:
            return forcing(s, h, no) * tf.cast(self.scale, s.dtype)
        return tf.matmul(
            h, tf.linalg.solve(tf.matmul(h, h, adjoint_b=True), s[..., None]), adjoint_a=True
        )[..., 0]


@pytest.mark.parametrize("length", [1, 5])
def test_a_layer_need_only_take_what_its_link_hands_it(length):
    layer = Solving(length)
    results = counted("out", 100, precoder=["zf", layer], block_size=length)
    assert results.bit_errors[0] == results.bit_errors[1] > 0
    layer.scale.assign(layer.scale * 1.000001)
    with pytest.raises(ValueError, match="the precoder Solving"):
        counted("out", 100, precoder=layer, block_size=length)


def test_files_of_one_name_in_two_folders(tmp_path):
    for folder, inverse in (("runA", "np.linalg.pinv(h)"), ("runB", "h.conj().swapaxes(-1, -2)")):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "mine.py").write_text(SOURCE)
        helper = f"import numpy as np\ndef inverse(h):\n    return {inverse}\n"
        (tmp_path / folder / "helper_of_mine.py").write_text(helper)
    both = ["runA/mine.py:forcing", "runB/mine.py:forcing", "./runA/mine.py:forcing"]
    results = counted("out", precoder=both)
    assert list(results.precoder) == ["runA/mine.forcing", "runB/mine.forcing"]
    assert results.bit_errors[0] < results.bit_errors[1]
    counted("grown", precoder=both[1])
    assert list(counted("grown", precoder=both).bit_errors) == list(results.bit_errors)


def test_an_imported_module_stays_and_its_edit_is_seen(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    source = "def f(s, h, no):\n    return (h.conj() * s[..., None]).sum(-2) * {}\n"
    (tmp_path / "edited.py").write_text(source.format("+1"))
    module = importlib.import_module("edited")
    before = counted("before", precoder="edited:f")
    (tmp_path / "edited.py").write_text(source.format("-1"))
    assert counted("after", precoder="edited:f").ber[0] > before.ber[0]
    assert sys.modules.pop("edited") is module


def test_a_worker_must_reproduce_the_outputs(tmp_path, afar, monkeypatch):
    afar()
    remote = cluster.simulate

    def with_another_file(job):
        (tmp_path / "mine.py").write_text(SOURCE + "def zf(s, h, no): return -forcing(s, h, no)")
        return remote(job)

    monkeypatch.setattr(cluster, "simulate", with_another_file)
    with pytest.raises(ValueError, match=r"mine\.zf: it gives other outputs here"):
        counted("out", precoder="mine.py:zf")


NOISES = {
    "numpy": lambda: np.random.normal(size=3),
    "tensorflow": lambda: tf.random.normal([3]),
    "keras": lambda: keras.random.normal([3]),
    "sionna": lambda: config.tf_rng.normal([3]),
    "python": lambda: [random.gauss() for _ in range(3)],
}


def test_random_precoders_follow_the_seed_and_the_users_generators_go_on(afar):
    def noisy(name):
        return lambda s, h, no: forcing(s, h, no) + tf.cast(NOISES[name](), s.dtype) / 3

    def later_draws(between):
        config.seed = 7
        keras.utils.set_random_seed(7)
        result = between()
        return result, [
            config.seed,
            config.np_rng.random(),
            *np.ravel([f() for f in NOISES.values()]),
        ]

    precoders = [noisy(name) for name in NOISES]
    first, draws = later_draws(lambda: counted("here", precoder=precoders, snr_db=[30, 40]))
    assert draws == later_draws(int)[1]
    afar()
    second = counted("far", precoder=precoders, snr_db=40)
    assert list(second.bit_errors) == list(first.bit_errors[5:]) and second.bit_errors.all()


def test_a_generator_of_its_own_is_pointed_out():
    rng = np.random.default_rng()
    with pytest.warns(UserWarning, match="other outputs each time"):
        counted("out", 2, precoder=lambda s, h, no: forcing(s, h, no) * rng.normal())


def test_the_precision_is_recorded_and_reaches_workers(afar, monkeypatch):
    single = counted("single", precoder="zf")
    double = counted("given", precoder="zf", precision="double")
    monkeypatch.setattr(config, "precision", "double")
    with pytest.raises(ValueError, match=r"other settings \(precision\)"):
        counted("single", precoder="zf")
    here = counted("here", precoder="zf")
    afar()
    assert counted("far", precoder="zf").equals(here)
    assert here.bit_errors[0] == double.bit_errors[0] != single.bit_errors[0]
    assert here.attrs["study"]["precision"] == config.precision == "double"


def test_a_channel_model_of_the_users(tmp_path, afar):
    link = {"precoder": "zf", "chain": "nr", "num_ofdm_symbols": 2, "pilot_symbols": []}
    link |= {"receiver": "element-gain", "modulation": "qpsk", "users": 1, "antennas": 1}
    model = RayleighBlockFading(1, 1, 1, 1)
    results = counted("out", 400, **link, channel=model, normalize_channel=False)
    snr = 10**0.8 / 2
    assert results.ber_low[0] < (1 - (snr / (1 + snr)) ** 0.5) / 2 < results.ber_high[0]
    assert "RayleighBlockFading" in plot(results).axes[0].get_title()

    source = "from sionna.phy.channel import *\nmodel = RayleighBlockFading(1, 1, 1, 1)\n"
    (tmp_path / "fading.py").write_text(source)
    afar()
    for name, channel in (("sent", model), ("named", "fading.py:model")):
        again = counted(name, 400, **link, channel=channel, normalize_channel=False)
        assert again.bit_errors[0] == results.bit_errors[0]
    (tmp_path / "fading.py").write_text(source.replace("1, 1)", "1, 2)"))
    with pytest.raises(ValueError, match="the channel model"):
        counted("named", 400, **link, channel="fading.py:model", normalize_channel=False)


def test_a_topology_of_the_users():
    def drops(speed):
        return lambda size: gen_single_sector_topology(size, 2, "umi", max_ut_velocity=speed)

    link = {"precoder": "zf", "chain": "nr", "channel": "umi", "antennas": 2}
    assert list(counted("out", 2, **link, topology=drops(0)).topology) == ["lambda"]
    with pytest.raises(ValueError, match="the topology lambda"):
        counted("out", 2, **link, topology=drops(3))
