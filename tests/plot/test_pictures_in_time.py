"""Pictures of time responses, and of feed-effluent trains."""

import numpy as np
import pytest

import henkit as hk

from tests.support.networks import EXAMPLES, example
from tests.support.pictures import curves, readable

TRAIN = EXAMPLES / "fehe" / "dual_wrong_way.toml"


def test_a_closed_loop_shows_its_steps_errors_inputs_and_cost():
    net, changes = example("four_streams"), {"H1.supply": 80.0, "C1.target": 82.0}
    response = hk.respond(net, [(100.0, changes)], 3000.0)
    figure = response.plot()
    assert {"Outlets less their set points", "Utility duties"} <= set(readable(figure))
    drawn, time = curves(figure), response["time"]
    assert drawn["H1.supply"].tolist() == [[0, 0], [100, -10], [3000, -10]]
    assert drawn["C1.outlet"][:, 1] == pytest.approx(response["C1.outlet"] - np.where(time > 100, 82, 80))
    for name in ("HU1.duty", "E1.hot_bypass", "cost"):
        assert np.array_equal(drawn[name], np.column_stack([time, response[name]]))
    assert drawn["optimum"][-1, 1] == pytest.approx(hk.operate(net.replace(changes))["cost"])
    assert "CU1.duty" not in drawn
    assert "Not moving: CU1.duty." in figure.get_supxlabel()


def test_an_open_loop_shows_changes_and_no_verdict():
    net = example("mass_network")
    response = hk.respond(net, [(10.0, {"R2.supply": 0.07})], 3000.0, open_loop=True, start="present")
    figure = response.plot()
    readable(figure)
    change = hk.simulate(net.replace({"R2.supply": 0.07}))["R2.outlet"] - hk.simulate(net)["R2.outlet"]
    assert curves(figure)["R2.outlet"][[0, -1], 1] == pytest.approx([0, change], abs=1e-7)
    assert (len(figure.axes), figure.get_supxlabel()) == (2, "")


def test_chosen_outputs_stand_with_their_targets():
    net = example("four_streams").replace({"H2.target": [95, 105]})
    response = hk.respond(net, [(10.0, {"H1.supply": 95.0})], 500.0)
    (axes,) = response.plot(outputs="H2.outlet").axes
    assert np.array_equal(axes.lines[0].get_ydata(), response["H2.outlet"])
    assert [set(line.get_ydata()) for line in axes.lines[1:]] == [{95}, {105}]
    with pytest.raises(hk.InputError, match=r"did you mean 'H2\.outlet'"):
        response.plot(outputs="H2.outlt")


def test_the_crude_train_in_time_has_no_overlapping_labels():
    steps = [(100.0, {"H3.supply": 265.0, "C1.mcp": 150.0, "*.ua": 100.0})]
    assert "Other outlets, change from the start" in readable(
        hk.respond(example("crude_train"), steps).plot()
    )


def test_a_bode_plot_has_the_gain_and_phase_of_the_formula():
    figure = hk.fehe.Reactor(2.0, [3.0], dead_time=0.5).frequency_response().plot()
    readable(figure)
    (at, gain), (_, phase) = (axes.lines[0].get_data() for axes in figure.axes)
    assert gain == pytest.approx(20 * np.log10(2 / np.hypot(1, 3 * at)))
    exact = -np.degrees(np.arctan(3 * at) + 0.5 * at)
    assert phase == pytest.approx(np.where(exact >= exact[0] - 720, exact, np.nan), nan_ok=True)
    assert np.isnan(phase[-1])


@pytest.mark.parametrize("frequencies", [[1.0], [0, 9, 1, 3], np.logspace(-9, 9, 99)])
def test_any_frequencies_give_readable_axes(frequencies):
    response = hk.fehe.open_loop(hk.fehe.load(TRAIN)).frequency_response(frequencies)
    texts = readable(response.plot(inputs="feed", outputs="reactor.*"))
    assert "Response of reactor.outlet" in texts
    assert not any("$" in text for text in texts)


def test_a_tuned_train_in_frequency_and_in_time():
    tuning = hk.fehe.tune(hk.fehe.load(TRAIN), 1)
    figure, response = tuning.plot(), tuning.model.respond({"feed": 10})
    readable(figure)
    for name in tuning.model.inputs:
        levels = tuning.model.frequency_response().decibels("reactor.inlet", name)
        assert curves(figure)[f"to {name}"][:, 1] == pytest.approx(levels)
    readable(figure := response.plot())
    for name in response.outputs:
        assert np.array_equal(curves(figure)[name][:, 1], response[name])


def test_the_feedback_of_a_train_shows_its_gain_margin_and_roots():
    analysis = hk.fehe.analyze(hk.fehe.load(EXAMPLES / "fehe" / "hda_6.toml"))
    figure = analysis.plot()
    readable(figure)
    gain, roots = figure.axes[:2]
    assert gain.lines[1].get_ydata()[0] == pytest.approx(-20 * np.log10(analysis.gain_margin), abs=1e-3)
    assert (roots.lines[0].get_xydata() @ [1, 1j]).tolist() == list(analysis.poles)
    with pytest.raises(hk.InputError, match=r"needs a \[reactor\]"):
        hk.fehe.analyze(hk.fehe.Train([0.5], [0])).plot()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["respond", EXAMPLES / "mass_network.toml", "--step", "10:R2.supply=0.07"], "Regenerator loads"),
        (["fehe", TRAIN], "Once around the feedback"),
        (["fehe", TRAIN, "--frequency"], "open loop, unstable"),
        (["fehe", TRAIN, "--loops", 1], "After a step of +10 in feed"),
        (["fehe", TRAIN, "--grid", "reactor.gain=1:2:5"], "gain_margin"),
        (["fehe", TRAIN, EXAMPLES / "fehe" / "hda_6.toml"], "HDA 6"),
    ],
)
def test_the_commands_write_pictures(henkit, tmp_path, arguments, words):
    assert henkit(*arguments, "-o", "a.svg").code == 0
    assert words in (tmp_path / "a.svg").read_text("utf-8")
