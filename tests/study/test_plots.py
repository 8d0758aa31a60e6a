"""Figures for a paper, drawn from stored tables and from tables with known values."""

import inspect
import itertools
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

import sionna_ci
from sionna_ci import names
from sionna_ci.cli import main
from sionna_ci.study import best_of, load, plot, plot_regions, sweep, table

FIGURES = Path(__file__).parents[2] / "docs/figures"
LINK = {"chain": "flat", "users": 4, "antennas": 4, "snr_db": [0, 10]}


def made_up(points, metric="ber"):
    """The value of row n is 1 / (n + 2), so a curve's values tell its rows."""
    rows = pd.DataFrame(points).assign(trials=9)
    values = 1 / (rows.index + 2)
    return rows.assign(**{metric + end: values for end in ("", "_low", "_high")})


def rows_of(line):
    return [round(1 / value) - 2 for value in line.get_ydata()]


def legend(figure):
    return [text.get_text() for text in figure.legends[0].texts]


def titles(figure):
    return [axes.get_title() for axes in figure.axes]


def with_csi_errors(precoders=("rzf", "ci")):
    return made_up(sweep(precoder=precoders, csi="noisy", csi_error_db=[-30, -20], **LINK))


def with_settings():
    network = sweep(precoder="net", precoder_step_size=[0.1, 0.2], **LINK)
    return made_up(sweep(precoder="rzf", **LINK) + network)


def test_a_setting_gets_panels_or_curves():
    results = with_csi_errors()
    figure = plot(results)
    assert titles(figure) == ["CSI error \N{MINUS SIGN}30 dB", "CSI error \N{MINUS SIGN}20 dB"]
    assert [rows_of(line) for line in figure.axes[1].lines] == [[2, 3], [6, 7]]
    (axes,) = plot(results, curves="csi_error_db").axes
    assert [rows_of(line) for line in axes.lines] == [[0, 1], [2, 3], [4, 5], [6, 7]]
    assert axes.lines[3].get_label() == "CI-Iterative, CSI error \N{MINUS SIGN}20 dB"
    figure = plot(results, curves="csi_error_db", panels="precoder", width="double")
    assert titles(figure) == ["(a) RZF", "(b) CI-Iterative"]
    assert [rows_of(line) for line in figure.axes[1].lines] == [[4, 5], [6, 7]]


def test_a_long_legend_names_markers_and_dashes_apart():
    figure = plot(with_csi_errors(["zf", "rzf", "ci"]), curves="csi_error_db")
    keys = dict(zip(legend(figure), figure.legends[0].legend_handles, strict=True))
    assert len(keys) == 5
    for line in figure.axes[0].lines:
        precoder, error = line.get_label().split(", ")
        assert line.get_marker() == keys[precoder].get_marker()
        assert line.get_linestyle() == keys[error].get_linestyle()


def test_a_baseline_stays_beside_a_precoder_with_settings():
    results = with_settings()
    figure = plot(results, labels={"step size": r"$\mu$", "net": "Ours"})
    assert legend(figure) == ["RZF", r"Ours, $\mu$ = 0.1", r"Ours, $\mu$ = 0.2"]
    for axes, rows in zip(plot(results, panels="precoder_step_size").axes, (2, 4), strict=True):
        assert [rows_of(line) for line in axes.lines] == [[0, 1], [rows, rows + 1]]
    (axes,) = plot(results, select={"precoder_step_size": 0.2}).axes
    assert [rows_of(line) for line in axes.lines] == [[0, 1], [4, 5]]
    (axes,) = plot(results, select={"snr_db": 10}).axes
    assert axes.get_xlabel() == "step size"
    assert [rows_of(line) for line in axes.lines] == [[1, 1], [3, 5]]


def test_what_differs_between_curves_or_along_them_is_named():
    points = sweep(precoder="rzf", receiver="true-gain", **LINK)
    points += sweep(precoder="ci", receiver="pilots", **LINK)
    assert legend(plot(made_up(points)))[0] == "RZF, true-gain receiver"
    square = [{"precoder": "zf", "users": n, "antennas": n} for n in (2, 4)]
    assert titles(plot(made_up(square), width="single")) == ["varying number of antennas $N_t$"]


def test_selection_order_labels_and_limits():
    results = with_csi_errors(["zf", "rzf", "ci"])
    select = {"precoder": ["CI-Iterative", "zf"], "csi_error_db": -20}
    texts = {"title": "", "xlabel": "$1/N_0$", "ylabel": "BER", "labels": {"ci": "Proposed"}}
    figure = plot(results, select=select, xlim=(None, 8), ylim=(1e-3, 1), **texts)
    (axes,) = figure.axes
    assert legend(figure) == ["Proposed", "ZF"]
    assert [rows_of(line) for line in axes.lines] == [[10, 11], [2, 3]]
    assert (axes.get_title(), axes.get_xlabel(), axes.get_ylabel()) == ("", "$1/N_0$", "BER")
    assert axes.get_xlim()[1] == 8 and axes.get_ylim() == (1e-3, 1)
    assert results.equals(with_csi_errors(["zf", "rzf", "ci"]))


def test_units():
    points = sweep(precoder="zf", carrier_frequency=3.5e9, delay_spread=[30e-9, 300e-9], snr_db=0)
    (axes,) = plot(made_up(points)).axes
    assert axes.get_xlabel() == "Delay spread (ns)" and "carrier 3.5 GHz" in axes.get_title()
    assert axes.lines[0].get_xdata() == pytest.approx([30, 300])
    assert titles(plot(made_up(points), x="snr_db"))[1] == "delay spread 300 ns"


@pytest.mark.parametrize("chain", names.CHAINS)
def test_the_title_names_the_channel_that_the_link_takes(chain):
    link = getattr(sionna_ci, names.CHAINS[chain].link)
    usual = inspect.signature(link.__init__).parameters["channel"].default
    results = made_up(sweep(precoder="zf", **{**LINK, "chain": chain}))
    assert usual in titles(plot(results))[0].lower()
    (title,) = titles(plot(results.assign(channel_file="data/city.npz")))
    assert "city.npz" in title and usual not in title.lower()
    files = pd.concat([results.assign(channel_file=f"{folder}/h.npz") for folder in "ab"])
    assert titles(plot(files)) == ["a/h.npz", "b/h.npz"]


@pytest.mark.parametrize("kind", ["bounds", "floors"])
def test_arrows_stand_apart(kind):
    if kind == "bounds":
        results, count, note = load(FIGURES / "fig8-pdsch"), 4, "no errors: upper bound"
    else:
        results = made_up(sweep(precoder=["zf", "rzf", "ci"], users=[4, 8]), "snr_db")
        results.loc[results.users == 8, ["snr_db", "snr_db_low", "snr_db_high"]] = np.inf
        count, note = 3, "error floor"
    figure = plot(results, width="single")
    figure.draw_without_rendering()
    axes = figure.axes[0]
    arrows = [line for line in axes.lines if line.get_gid() == "arrow"]
    assert len({arrow.get_marker() for arrow in arrows}) == count and legend(figure)[-1] == note
    places = [arrow.get_transform().transform(arrow.get_xydata()[0]) for arrow in arrows]
    assert all(axes.bbox.contains(*place) for place in places)
    points = np.diff([x for x, _ in places]) * 72 / figure.dpi
    assert points.min() > max(arrow.get_markersize() for arrow in arrows)
    if kind == "bounds":
        tops = [line.get_ydata()[0] for line in axes.lines if line.get_gid() == "bound"]
        assert tops == list(results.ber[results.ber_is_bound])
        assert np.isnan(axes.lines[0].get_ydata()[0])


@pytest.mark.parametrize("count", [2, 6, 7])
def test_curves_differ_in_grey(count):
    points = sweep(precoder=[*names.PRECODERS, "mine"], block_size=range(count), snr_db=0)
    (axes,) = plot(made_up(points), x="snr_db", curves="block_size", legend="none").axes
    # Matplotlib's public name for most dash patterns is just "--".
    looks = {(line.get_marker(), str(line._unscaled_dash_pattern)) for line in axes.lines}
    assert len(looks) == len(points)


@pytest.mark.parametrize(
    ("folder", "width", "points"), [("fig4", "single", 252), ("coded", "double", 515.52)]
)
def test_a_figure_fits_its_column(folder, width, points, tmp_path):
    figure = plot(load(FIGURES / folder), width=width)
    figure.savefig(tmp_path / "plot.pdf")
    pdf = (tmp_path / "plot.pdf").read_bytes()
    assert f"/MediaBox [ 0 0 {points} ".encode() in pdf
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert {text.get_size() for text in figure.findobj(Text) if text.get_text()} == {8}
    figure.draw_without_rendering()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends, *figure.texts)]
    assert all(figure.bbox.padded(1).count_contains(box.corners()) == 4 for box in boxes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))


def test_the_log_det_line_has_a_switch():
    rates = made_up(sweep(precoder="zf", users=[1, 2], snr_db=[0, 10]), "rate")
    rates = rates.assign(log_det=3.0, log_det_low=3.0, log_det_high=3.0)
    for results, usual in ((rates, False), (best_of(rates), True)):
        for switch in (None, True, False):
            drawn = "log-det" in legend(plot(results, log_det=switch))[-1]
            assert drawn == (usual if switch is None else switch)


def test_a_choice_is_named_at_a_negative_snr_but_not_at_a_floor():
    points = sweep(precoder="rzf", users=[1, 8], regularization=[1, 2])
    snr_db = [-3, -4, np.inf, np.inf]
    best = best_of(
        pd.DataFrame(points).assign(snr_db=snr_db, snr_db_low=snr_db, snr_db_high=snr_db)
    )
    assert [text.get_text() for text in plot(best).axes[1].texts] == ["reg. 2"]
    assert table(best).count("reg.") == 1


def test_gains_with_all_kinds_of_values():
    gains = made_up(sweep(precoder="ci", users=[1, 2, 3, 4, 5], target="ber=0.1"), "snr_db").assign(
        snr_gain_db=[-1, 2, np.inf, -np.inf, np.nan],
        snr_gain_db_low=[-1.5, 1, np.inf, -np.inf, np.nan],
        snr_gain_db_high=[-0.5, np.inf, np.inf, -np.inf, np.nan],
    )
    cells = [line.split(maxsplit=1)[1] for line in table(gains).splitlines()[2:]]
    assert cells == ["-1.00 [-1.50, -0.50]", "2.00 [1.00, inf]", "inf", "-inf", "-"]
    (axes,) = plot(gains).axes
    assert axes.get_ylabel() == "SNR gain (dB)" and axes.get_ylim()[1] < 5
    arrows = [line.get_xydata()[0].tolist() for line in axes.lines if line.get_gid() == "arrow"]
    assert arrows == [[3, 1], [4, 0]]
    assert list(axes.lines[1].get_xdata()) == [2, 2] and axes.lines[1].get_ydata()[1] > 5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"select": {"precoder": "thp"}}, "precoder = thp. There is rzf, ci"),
        ({"select": {"speed": 3}}, "select must be one of"),
        ({"curves": "speed"}, "curves must be one of"),
        ({"curves": "users", "panels": ["users"]}, "only one of x, curves and panels"),
        ({"width": "triple"}, "'single', 'double'"),
        ({"width": 89}, "in inches"),
        ({"ylim": (0, 1)}, "logarithmic"),
        ({"xlim": 3}, "pair"),
        ({"legend": "left of it"}, "legend must be one of"),
        ({"labels": ["a", "b"]}, "labels must map"),
        ({"log_det": True}, "study of rates"),
    ],
)
def test_a_wrong_option_is_named(options, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        plot(with_csi_errors(), **options)


def test_the_flags_give_the_same_figure(tmp_path):
    flags = "--select precoder=ci,rzf --select channel=umi,tdl-a --curves channel --width single"
    flags += " --height 3 --label ci=Ours --title T --xlabel X --ylabel Y --xlim -5,40"
    flags += " --ylim 1e-3, --legend best --no-log-det"
    assert main(["plot", str(FIGURES / "coded"), *flags.split(), "--out", f"{tmp_path}/a"]) == 0
    select = {"precoder": ["ci", "rzf"], "channel": ["umi", "tdl-a"]}
    texts = {"labels": {"ci": "Ours"}, "title": "T", "xlabel": "X", "ylabel": "Y", "legend": "best"}
    sizes = {"width": "single", "height": 3, "xlim": (-5, 40), "ylim": (1e-3, None)}
    results = load(FIGURES / "coded")
    plot(results, select=select, curves="channel", **texts, **sizes, path=tmp_path / "b")
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()


def test_regions_take_a_constellation():
    constellation = sionna_ci.psk_constellation(3)
    symbols = plot_regions(constellation).axes[0].lines[-1].get_xydata() @ [1, 1j]
    np.testing.assert_allclose(symbols, constellation())


def test_plots_need_no_framework():
    code = f"""
import sys
from sionna_ci.study import load, plot, plot_regions
plot(load({str(FIGURES / "fig9")!r})), plot_regions("8psk")
assert not {{"tensorflow", "torch", "sionna"}} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", code], check=True)
