"""Studies on NumPy and on the framework of the installed Sionna."""

import functools
import itertools
import pickle
import subprocess
import sys
import types

import numpy as np
import pandas as pd
import pytest
from problems import problem
from sionna.phy import config

import sionna_ci.numpy
from sionna_ci.cli import main
from sionna_ci.requirements import sionna_version
from sionna_ci.study import Study, load, run, search_snr, sweep
from sionna_ci.study.running import behaviour, cluster, runner, sampler, simulate, timing, user_code

# Some precoders here are poor on purpose.
pytestmark = pytest.mark.filterwarnings("ignore:.*should deliver the symbols:RuntimeWarning")
INSTALLED = "torch" if sionna_version().startswith("2") else "tensorflow"
EACH = pytest.mark.parametrize("framework", ["numpy", INSTALLED])
LINK = {"users": 2, "antennas": 2, "snr_db": 10}
# A matched filter, spoilt by dropout and batch norm while it trains.
NETWORKS = {
    "torch": """
import torch

class Net(torch.nn.Module):
    def __init__(self):
        super().__init__()
        self.scale = torch.nn.Parameter(1 + torch.rand(2) / 1e6)
        self.layers = torch.nn.Sequential(torch.nn.BatchNorm1d(1), torch.nn.Dropout(0.5))

    def forward(self, s, h, no, sign=1):
        factor = self.layers(torch.ones(s[..., 0].numel(), 1)).reshape(*s.shape[:-1], 1)
        assert not (self.scale * 2).requires_grad or s.requires_grad
        factor = torch.nn.functional.dropout(factor, training=self.training)
        return sign * (h.conj() * s[..., None]).sum(-2) * self.scale * factor

def nudge(net):
    net.scale.data += 1e-6

def state(net):
    return [part.training for part in net.modules()], str(net.state_dict()), net.scale.grad

net = Net()
net.layers[1].eval()
""",
    "tensorflow": """
import keras
import tensorflow as tf

class Net(keras.Layer):
    def __init__(self):
        super().__init__()
        self.scale = self.add_weight((2,), keras.initializers.RandomUniform(1, 1 + 1e-6))
        self.norm, self.dropout = keras.layers.BatchNormalization(), keras.layers.Dropout(0.5)
        self.norm.build((None, 1))

    def call(self, s, h, no, sign=1, training=True):
        factor = self.norm(tf.ones([tf.size(s[..., 0]), 1]), training=training)
        factor = tf.reshape(self.dropout(factor, training=training), tf.shape(s[..., :1]))
        return sign * tf.linalg.matvec(h, s, adjoint_a=True) * tf.cast(self.scale * factor, s.dtype)

def nudge(net):
    net.scale.assign_add([1e-6, 1e-6])

def state(net):
    return str(net.get_weights())

net = Net()
""",
}


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(runner, "plot", lambda *_, **__: None)
    monkeypatch.chdir(tmp_path)


def as_on_a_new_worker(job):
    packed = pickle.dumps(job)
    for cache in (user_code.loaded, behaviour._observed, sampler._link):
        cache.cache_clear()
    return simulate.simulate(pickle.loads(packed))


def counted(out, framework=None, trials=200, metric="ber", **settings):
    points = sweep(**{"precoder": "zf", **LINK, **settings})
    study = Study(points, trials, batch_size=100, framework=framework, metric=metric)
    return run(study, out, progress=False)


def matched_filter(s, h, no):
    return (np.conj(h) * np.asarray(s)[..., None]).sum(-2)


@EACH
def test_a_search_finds_the_closed_form(framework):
    curve = sweep(precoder="zf", users=1, antennas=1, modulation="qpsk")
    options = {"tolerance": 0.5, "framework": framework, "progress": False}
    results = search_snr(curve, "out", 0.1, "ber", **options)
    assert results.attrs["study"]["framework"] == framework
    assert results.snr_db[0] == pytest.approx(10 * np.log10(2 / (0.8**-2 - 1)), abs=0.75)


@EACH
def test_extending_on_a_channel_file_and_the_users_generators(framework, monkeypatch):
    def later_draws(between):
        config.seed = sionna_ci.numpy.config.seed = 7
        np.random.seed(7)
        result = between()
        sources = (config.np_rng, sionna_ci.numpy.config.rng, np.random)
        return result, [config.seed, *(source.random() for source in sources)]

    def noisy(s, h, no):
        return matched_filter(s, h, no) + np.random.normal(size=2)

    np.save("h.npy", problem(2, 2, 9)[1])
    study = functools.partial(counted, framework=framework, channel_file="h.npy")
    study("grown", trials=150, precoder=noisy)
    grown, draws = later_draws(lambda: study("grown", precoder=[noisy, "ci"]))
    assert draws == later_draws(int)[1]
    monkeypatch.setattr(cluster, "simulate", as_on_a_new_worker)
    pd.testing.assert_frame_equal(grown, study("new", precoder=[noisy, "ci"]))


@EACH
def test_times_are_kept_apart_from_the_counts(framework, monkeypatch):
    link = f"--users 2 --antennas 2 --framework {framework} --quiet --timing"
    ticks = itertools.count(step=0.125)
    clocks = {"perf_counter": lambda: next(ticks), "process_time": lambda: 0}
    monkeypatch.setattr(timing, "time", types.SimpleNamespace(**clocks))
    first = counted("out", framework, snr_db=10)
    words = f"ber {link} --snr 10 --trials 200 --batch-size 100 --out out --precoders"
    for precoder in ("zf", "thp", "zf") if framework == "numpy" else ["zf"]:
        assert main(f"{words} {precoder}".split()) == 0
    times = pd.read_csv("out/timing.csv")
    assert list(times.precoder) == (["thp", "zf"] if framework == "numpy" else ["zf"])
    assert set(times.seconds_per_vector) == {0.125 / 100} and set(times.backend) == {"native"}
    assert times.framework[0].startswith(framework) and times.processor.notna().all()
    assert load("out").ber[0] == first.ber[0] and "vectors" not in load("out")
    if framework == "numpy":
        assert main(f"snr {link} --precoders zf --target ber=0.1 --out snr".split()) == 0
        assert pd.read_csv("snr/timing.csv").snr_db[0] == pytest.approx(
            load("snr").snr_db[0], abs=1
        )


def test_frameworks_agree_but_do_not_continue_each_other(capsys):
    ours, theirs = (
        counted(name, name, metric="rate", block_size=32) for name in ("numpy", INSTALLED)
    )
    assert 0 < abs(ours.rate[0] - theirs.rate[0]) < ours.rate_high[0] - ours.rate_low[0]
    with pytest.raises(ValueError, match=r"\(framework\).* only with numpy"):
        counted("numpy", metric="rate", block_size=32)
    assert load("numpy").equals(ours)
    words = "ber --users 2 --antennas 2 --quiet --out other --framework"
    other = "PyTorch" if INSTALLED == "tensorflow" else "tensorflow"
    for more, message in ((other, "pip install"), ("jax", "'torch'"), ("numpy --chain nr", "flat")):
        assert main(f"{words} {more}".split()) == 2 and message in capsys.readouterr().err


def test_numpy_loads_no_framework():
    script = """
import sys
from sionna_ci.cli import main
assert not main("ber --users 2 --antennas 2 --trials 9 --framework numpy --out out".split())
assert not {"tensorflow", "keras", "torch", "sionna.phy"} & set(sys.modules)
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_network_does_not_train_and_is_known_by_its_weights(tmp_path, monkeypatch):
    (tmp_path / "network.py").write_text(NETWORKS[INSTALLED])
    exec(NETWORKS[INSTALLED], made := {"__name__": "notebook"})
    net, before = made["net"], made["state"](made["net"])
    forms = [matched_filter, net, "network.py:net"]
    if INSTALLED == "torch":
        forms += [net.forward, lambda s, h, no: net(s, h, no)]
    results = counted("out", precoder=forms, modulation="qpsk", precoder_sign=[1, -1])
    right = results.query("precoder_sign != -1")
    assert len(right) == len(forms) and right.bit_errors.nunique() == 1
    assert (results.query("precoder_sign == -1").ber > 0.5).all()
    assert made["state"](net) == before

    monkeypatch.setattr(cluster, "simulate", as_on_a_new_worker)
    again = counted("far", precoder=forms[1:3], modulation="qpsk")
    assert set(again.bit_errors) == set(right.bit_errors)
    made["nudge"](net)
    with pytest.raises(ValueError, match="the precoder Net"):
        counted("far", precoder=forms[1:3], modulation="qpsk")
