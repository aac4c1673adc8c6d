"""The report, as data, as text and in a browser."""

import html
import json
import os
import re
import shutil
import subprocess
from functools import partial

import numpy as np
import pytest
from matplotlib.image import imread
from scipy.optimize import brentq

import henkit as hk
from henkit.report import closed_loop

from tests.support.generators import make_site
from tests.support.networks import EXAMPLES, example
from tests.support.pictures import FORMULA, MARKUP, awkward_network

FOUR = EXAMPLES / "four_streams.toml"
PARTS = ["network", "rated", "optimal", "saving", "regions", "control", "flexibility", "response"]

PROBE = """<script>addEventListener("load", () => {
  const all = selector => [...document.querySelectorAll(selector)];
  const ids = all("[id]").map(element => element.id);
  const links = [...document.body.innerHTML.matchAll(/(?:href="#|url\\(#)([^")]+)/g)].map(match => match[1]);
  document.body.textContent = JSON.stringify({
    title: document.title,
    parts: all("section").map(section => section.id),
    foreign: all("img, script, iframe, object, [src]").length - 1,
    fetched: performance.getEntriesByType("resource").length,
    repeated: ids.length - new Set(ids).size,
    broken: links.filter(link => !ids.includes(link)),
    pictures: all("svg").map(svg => svg.getBoundingClientRect().height),
    drawn: all("svg text").map(text => text.textContent),
    cells: all("td").map(cell => cell.textContent),
    overflow: document.documentElement.scrollWidth - innerWidth,
  });
})</script>"""


def reasons(parts):
    return {key: part["reason"] for key, part in parts.items() if key != "title" and not part["applies"]}


@pytest.fixture
def chromium(tmp_path):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser"))), None)
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")

    def run(page, *options):
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"]
        command = [program, "--headless", "--no-sandbox", f"--user-data-dir={tmp_path / 'profile'}", *offline]
        done = subprocess.run(
            [*command, *options, page.as_uri()], capture_output=True, timeout=300, check=True
        )
        return done.stdout.decode()

    return run


def test_the_page_in_a_browser(chromium, tmp_path):
    net, page, shot = awkward_network(), tmp_path / "plant.html", tmp_path / "shot.png"
    hk.write_report(net, page)
    chromium(page, "--window-size=1100,1200", f"--screenshot={shot}")
    red, _, blue = imread(shot)[..., :3].transpose(2, 0, 1)
    assert np.count_nonzero(red > blue + 0.4) > 500  # the hot streams of the first diagram
    # Without its policy the page admits the probe, and nothing but escaping keeps the names harmless.
    text, removed = re.subn('<meta http-equiv="Content-Security-Policy"[^>]*>', "", page.read_text("utf-8"))
    assert removed == 1
    page.write_text(text.replace("</head>", f"{PROBE}</head>"), "utf-8")
    dumped = chromium(page, "--window-size=600,900", "--dump-dom")
    seen = json.loads(html.unescape(re.search("<body>(.*)</body>", dumped, re.DOTALL)[1]))
    assert (seen["title"], seen["parts"]) == (net.name, PARTS)
    assert (seen["foreign"], seen["fetched"], seen["repeated"], seen["broken"]) == (0, 0, 0, [])
    assert seen["overflow"] <= 0
    assert [height > 200 for height in seen["pictures"]] == [True] * 6
    assert {MARKUP, FORMULA} <= set(seen["drawn"]) & set(seen["cells"])


def test_the_parts_have_the_results_of_the_verbs(henkit):
    parts = henkit("report", FOUR, "--json").json()
    assert (list(parts), reasons(parts)) == (["title", *PARTS], {})
    verbs = {"rated": "simulate", "optimal": "operate", "regions": "regions", "control": "control"}
    for part, verb in (verbs | {"flexibility": "flexibility"}).items():
        assert parts[part]["result"] == henkit(verb, FOUR, "--json").json()
    assert parts["saving"]["result"]["recovery"] == pytest.approx({"duty": 2800, "saving": 2800 * 0.06})


def test_the_saving_is_against_operation_that_meets_the_targets(henkit):
    """With the exchanger bypassed, the cooler takes 20 * 90 at 0.2 and the heater 50 * 40 at 1."""
    file, best = EXAMPLES / "one_exchanger.toml", hk.operate(example("one_exchanger"))["cost"]
    prices = ("--set", "CU1.price=0.2", "--set", "HU1.price=1", "--set", "E1.hot_bypass=1")
    short = henkit("report", file, "--json", *prices).json()["saving"]["result"]
    met = henkit("report", file, "--json", *prices, "--set", "CU1.duty=1800", "--set", "HU1.duty=2000")
    assert "rated" not in short
    for found in (short["utilities_alone"], short["no_exchange"], met.json()["saving"]["result"]["rated"]):
        assert found == pytest.approx({"cost": 2360, "saving": 2360 - best})


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "four_streams",
            "Hold H2 at 100 with the cooler CU2. When the cooler CU2 is off, the heater HU1 starts.",
        ),
        ("mass_network", "When the regenerator RG2 is off, the rich-side bypass of M2 opens."),
        ("split_four_and_one", "Move the fractions of S1 until the branches have equal Jäschke temperatures"),
        ("split_four_and_one", "Does not apply. The file gives no ranges in [disturbances]"),
        ("split_four_and_one", "The best fractions of the splits raise it from 3,834.8 to 3,938.8."),
    ],
)
def test_plain_words(henkit, name, words):
    assert words in " ".join(henkit("report", EXAMPLES / f"{name}.toml").out.split())


def test_the_closed_loop_run_visits_the_ends_of_the_ranges_and_finds_the_optimum(henkit):
    net = example("four_streams")
    run = henkit("report", FOUR, "--json").json()["response"]["result"]
    visited = {
        (name, value - net[name]) for own in run["intervals"] for name, value in own["changes"].items()
    }
    assert visited == {(name, end) for name, ends in net.disturbances.items() for end in (*ends, 0)}
    for interval in run["intervals"]:
        best = hk.operate(net.replace(interval["changes"]))
        assert interval["cost"] == pytest.approx(best["cost"], abs=0.01)
        assert (interval["active"], interval["unsettled"]) == (best.active, [])


def test_the_run_stays_within_what_can_be_operated(henkit):
    wide = ("report", FOUR, "--set", "disturbances.H1.supply=[-60,10]")
    intervals = henkit(*wide, "--json").json()["response"]["result"]["intervals"]
    assert min(own["changes"].get("H1.supply", 90) for own in intervals) == 60
    with pytest.raises(hk.Infeasible):
        hk.operate(example("four_streams").replace({"H1.supply": 45}))
    assert "or as far as can be operated" in " ".join(henkit(*wide).out.split())


def test_a_run_that_does_not_settle_says_so(henkit, monkeypatch):
    monkeypatch.setattr(closed_loop, "respond_many", partial(hk.respond_many, band=1e-30, tolerance=1e-3))
    words = " ".join(henkit("report", FOUR).out.split())
    assert "did not settle in that time" in words
    assert "every output settles" not in words


def test_without_targets_the_splits_are_controlled(henkit):
    parts = henkit("report", EXAMPLES / "split_one_each.toml", "--json").json()
    balanced = hk.balance_splits(example("split_one_each"), "jaeschke")
    assert parts["control"]["result"]["value"] == pytest.approx(hk.simulate(balanced)["value"])
    (loop,) = parts["response"]["result"]["loops"]
    assert (loop["inputs"], loop["settled"], abs(loop["peak"]) > loop["band"]) == (
        ["S1.fraction1"],
        True,
        True,
    )


def test_the_dearest_settings_are_the_top_of_all_that_meet_the_targets(henkit):
    """R1 and R2 give up 0.0075 and 0.004. At worst the dear solvent takes all that M3 can pass."""
    net = example("mass_network")
    saving = henkit("report", EXAMPLES / "mass_network.toml", "--json").json()["saving"]["result"]
    bypass = brentq(lambda b: hk.simulate(net.replace({"M2.rich_bypass": b}))["R2.outlet"] - 0.02, 0, 1)
    dear = hk.simulate(net.replace({"M2.rich_bypass": bypass}))["M3.load"]
    assert saving["dearest"]["cost"] == pytest.approx(12 * dear + (0.0115 - dear))


@pytest.mark.parametrize("name", ["mass_network", "mass_copper"])
def test_a_mass_page_has_no_word_of_heat(tmp_path, name):
    hk.write_report(example(name), tmp_path / "a.html", time_limit=5)
    page = (tmp_path / "a.html").read_text("utf-8").partition("<body>")[2]
    words = set(re.findall("[a-z]+", re.sub("<[^>]*>", " ", page).lower()))
    assert {"rich", "lean", "load", "compositions", "settling"} <= words
    assert not {
        word for word in words if re.fullmatch("hot|cold|mcp|tc|(dut|heat|cool|temperat|utilit).*", word)
    }


def test_a_design_is_sized_for_its_disturbances_unless_told_otherwise(henkit):
    flexible, nominal = (
        henkit("report", EXAMPLES / "mass_copper.toml", "--json", *more).json()
        for more in ([], ["--nominal"])
    )
    assert nominal["flexibility"]["result"]["index"] < 1 <= flexible["flexibility"]["result"]["index"]
    assert nominal["synthesis"]["result"]["cost"] < flexible["synthesis"]["result"]["cost"]


def test_a_plant_that_cannot_be_operated_still_gets_its_page(henkit, tmp_path):
    why = reasons(henkit("report", FOUR, "--set", "C2.target=200", "--json", "-o", "a.html").json())
    assert list(why) == PARTS[2:]
    assert "below its target of 200" in why["optimal"]
    assert (tmp_path / "a.html").read_text("utf-8").count("Does not apply.") == len(why)


def test_a_design_problem_begins_with_targets_and_synthesis(henkit, tmp_path):
    parts = henkit(
        "report", EXAMPLES / "design_synheat.toml", "--time-limit", 0.3, "--json", "-o", "a.html"
    ).json()
    assert list(parts) == ["title", "targets", "synthesis", *PARTS]
    assert not reasons(parts).keys() & {"targets", "synthesis", "optimal"}
    attached = re.search("<pre>(.*)</pre>", (tmp_path / "a.html").read_text("utf-8"), re.DOTALL)[1]
    (tmp_path / "design.toml").write_text(html.unescape(attached), "utf-8")
    assert hk.load(tmp_path / "design.toml") == hk.Network.from_dict(parts["network"]["result"])


def test_a_stream_table_without_costs_has_targets_alone(henkit, tmp_path):
    (tmp_path / "site.csv").write_text("name,supply,target,mcp\nH,180,80,10\nC,20,120,8\n")
    parts = henkit("report", "site.csv", "--set", "min_approach=10", "--json").json()
    assert parts["targets"]["result"]["cold_utility"] == pytest.approx(200)
    assert list(reasons(parts)) == ["synthesis", *PARTS]


def test_a_large_network_has_short_tables(tmp_path):
    hk.write_report(
        hk.Network.from_dict(make_site(240) | {"disturbances": {}}), tmp_path / "a.html", time_limit=0.2
    )
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Too large to draw" in page
    assert "and 40 more</td>" in page


@pytest.mark.parametrize(("output", "cause"), [("a.pdf", "must end in .html"), ("no/a.html", "no folder")])
def test_a_bad_name_is_refused_before_the_work(henkit, output, cause):
    code, _, error = henkit("report", "missing.toml", "-o", output)
    assert (code, cause in error) == (2, True)
