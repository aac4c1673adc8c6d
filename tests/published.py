"""Prints docs/published.md: the values that the sources print, beside henkit's."""

import json
import math
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import henkit as hk

ROOT = Path(__file__).parent.parent
INTRODUCTION = """\
# Published values

Each value that the [sources](methods.md#sources) print for a case in `examples/`, beside henkit's. A number
*agrees* if it rounds to the printed one, unless its section says otherwise. This page is the output of

```sh
.venv/bin/python -m tests.published > docs/published.md
```
"""


class Row(NamedTuple):
    case: str
    quantity: str
    published: str
    ours: str
    verdict: str


def number(case: str, quantity: str, printed: str, ours: float, within: float = 0, why: str = "") -> Row:
    """`why` is the known cause of a difference."""
    digits = len(printed.partition(".")[2])
    agrees = abs(ours - float(printed.replace(",", ""))) <= (within or 0.5 * 10**-digits)
    layout = f"{',' * (',' in printed)}.{digits + 1}f"
    shown = format(round(ours, digits + 1) + 0.0, layout) if isinstance(ours, float) else str(ours)
    return Row(case, quantity, printed, shown, "agrees" if agrees else why or "DIFFERS")


def words(case: str, quantity: str, printed: str, ours: str) -> Row:
    return Row(case, quantity, printed, ours, "agrees" if printed == ours else "DIFFERS")


def example(name: str, changes: Mapping[str, Any] | None = None) -> Any:
    return hk.load(ROOT / f"examples/{name}.toml").replace(changes or {})


def unit(name: str) -> str:
    return name.partition(".")[0]


def saturated(active: Mapping[str, str]) -> str:
    limits = {"duty": {"lower": "off", "upper": "full"}, "pass": {"lower": "closed", "upper": "open"}}
    return ", ".join(sorted(f"{unit(name)} {limits[name[-4:]][limit]}" for name, limit in active.items()))


def operation() -> Iterator[Row]:
    """Optimal operation

    Lersbamrungsuk (2008), but for `crude_train`, which is from Akpomiemie and Smith (2018) by way of
    OpenPinch. Duties are in kW. The sizes in `one_exchanger` and `loop` were fitted to the printed results.
    """
    for supply, printed in ((190, "1827"), (200, "1949")):
        rated = hk.simulate(example("one_exchanger", {"H1.supply": supply}))
        yield number(f"`one_exchanger`, H1 at {supply}", "E1.duty, bypass closed", printed, rated["E1.duty"])
    for supply, *duties in ((190, "0", "200"), (200, "51", "51"), (210, "200", "0")):
        best = hk.operate(example("one_exchanger", {"H1.supply": supply}))
        for name, printed in zip(("CU1.duty", "HU1.duty"), duties, strict=True):
            yield number(f"`one_exchanger`, H1 at {supply}", name, printed, best[name])
    names = ("E1.cold_bypass", "E2.hot_bypass", "CU1.duty", "HU1.duty")
    for supply, values in ((30, "0 0.4635 0 1000"), (40, "0 0.2424 0 500"), (50, "0 0 48 48")):
        best = hk.operate(example("loop", {"C1.supply": supply}))
        for name, printed in zip(names, values.split(), strict=True):
            yield number(f"`loop`, C1 at {supply}", name, printed, best[name], 5e-5 * ("bypass" in name))
    net = example("four_streams")
    best = hk.operate(net)
    names = ("CU1.duty", "CU2.duty", "HU1.duty", "E1.hot_bypass", "E2.cold_bypass", "E3.hot_bypass")
    for name, printed in zip(names, ("0", "300", "0", "0.0145", "0.1463", "0.7295"), strict=True):
        yield number("`four_streams`", name, printed, best[name])
    for offsets, printed in {
        (-10, -10, -10, -5): "CU1 off, CU2 off",
        (-10, -10, 10, 5): "CU2 off, E1 closed",
        (10, 10, -10, -5): "CU1 off, HU1 off",
        (10, 10, 10, 5): "E3 open, HU1 off",
    }.items():
        moved = {name: net[name] + offset for name, offset in zip(net.disturbances, offsets, strict=True)}
        ours = saturated(hk.operate(net.replace(moved)).active)
        yield words(f"`four_streams`, supplies moved by {offsets}", "saturated", printed, ours)
    heater = hk.operate(example("crude_train"))["HU1.duty"]
    yield number(
        "`crude_train`", "HU1.duty", "14,455.41", heater, why=f"differs by {heater / 14_455.41 - 1:.3%}"
    )


def control() -> Iterator[Row]:
    """Regions and control structures

    Lersbamrungsuk (2008), and Sattarattanakul (2009) for the three mass networks, whose tables of regions
    and relative orders are taken as printed. A loop is its outlet and its inputs, the primary first.
    """
    for name, printed in {
        "one_exchanger": "3",
        "loop": "2",
        "three_streams": "2",
        "four_streams": "5",
    }.items():
        yield number(f"`{name}`", "regions", printed, len(hk.find_regions(example(name))))
    yield words(
        "`four_streams`",
        "saturated in each",
        "CU1 off, CU2 off; CU1 off, HU1 off; CU2 off, E1 closed; E1 closed, HU1 off; E3 open, HU1 off",
        "; ".join(sorted(saturated(region.active) for region in hk.find_regions(example("four_streams")))),
    )
    structures = {
        name: hk.design_control(example(name)) for name in ("four_streams", "loop", "three_streams")
    }
    loops = {
        name: {unit(loop.output): [*map(unit, (loop.primary, *loop.secondaries))] for loop in found.loops}
        for name, found in structures.items()
    }
    yield number("`four_streams`", "relative order", "5", structures["four_streams"].relative_order)
    for name, printed in (
        ("four_streams", "H1: CU1, E1; H2: CU2, HU1; C1: E3, E1; C2: E2"),
        ("loop", "H1: CU1, E2; C1: HU1"),
    ):
        ours = "; ".join(f"{outlet}: {', '.join(inputs)}" for outlet, inputs in loops[name].items())
        yield words(f"`{name}`", "loops", printed, ours)
    yield words("`loop`", "held", "E1 closed", saturated(structures["loop"].held))
    yield words(
        "`three_streams`", "share C2's loop", "E1, E2", ", ".join(sorted(loops["three_streams"]["C2"]))
    )
    tables = json.loads((ROOT / "tests/data/control_tables.json").read_text())["split_range"]
    for name in ("four_streams", "coke_oven_gas", "copper"):
        found = hk.pair_split_range(tables[name]["regions"], tables[name]["relative_orders"])
        order, links = ("5", "3") if name == "four_streams" else ("4", "1")
        yield number(f"tables of `{name}`", "relative order", order, round(found.relative_order))
        yield number(f"tables of `{name}`", "links", links, found.links)
    try:
        ours = (
            f"{hk.pair_split_range(tables['phenols']['regions'], tables['phenols']['relative_orders']).links}"
        )
    except hk.Infeasible:
        ours = "none"
    yield Row("tables of `phenols`", "structure", "one", ours, "[corrected](methods.md#corrections)")
    paired = hk.pair_by_structure(example("structural"))
    pairs = "; ".join(f"{unit(outlet)}: {unit(name)}" for outlet, name in paired.pairing.items())
    yield words("`structural`", "pairing", "H1: E2; H2: E4; C1: E3", pairs)
    for name, printed in (("relative_order", "4"), ("opposing_effects", "2"), ("decoupling_index", "2.33")):
        yield number("`structural`", name.replace("_", " "), printed, getattr(paired, name))
    for name, printed, matrix in (
        ("table 22", "2 1 3 ∞; ∞ ∞ 1 1; 1 2 2 ∞", paired.relative_orders),
        ("table 23", "1 1 1 0; 0 0 0 0; 1 1 1 0", paired.opposing),
    ):
        rows = (
            " ".join("∞" if math.isinf(entry) else f"{entry:g}" for entry in row) for row in matrix.tolist()
        )
        yield words("`structural`", name, printed, "; ".join(rows))


def splits() -> Iterator[Row]:
    """Stream splits

    Jäschke and Skogestad (2014). The outlet is in °C, and the value in $/s.
    """
    for name, method, fraction, result, value in (
        ("split_one_each", "optimal", "0.2704", "C1.outlet", "124.8917"),
        ("split_one_each", "jaeschke", "0.2361", "C1.outlet", "124.8045"),
        ("split_one_each", "isothermal", "0.0600", "C1.outlet", "119.9388"),
        ("split_priced", "optimal", "0.3452", "value", "7.6256"),
        ("split_priced", "jaeschke", "0.3364", "value", "7.6250"),
        ("split_priced", "isothermal", "0.0600", "value", "6.3536"),
        ("split_four_and_one", "optimal", "0.7141", "C1.outlet", "158.7738"),
    ):
        rated = hk.simulate(hk.balance_splits(example(name), method))
        yield number(f"`{name}`, {method}", "S1.fraction1", fraction, rated["S1.fraction1"])
        yield number(f"`{name}`, {method}", result, value, rated[result])


def braccia(example_number: int, case: str) -> hk.Problem:
    """The files have case B. In case A only the supplies are disturbed."""
    content = example(f"design_flexible_{example_number}").to_dict()
    if case == "A":
        spans = {name: 10 for side in ("hot", "cold") for name in content[side]}
        spans |= dict.fromkeys(content["cold"], 2) if example_number == 3 else {}
        content["disturbances"] = {f"{name}.supply": (-span, span) for name, span in spans.items()}
    return hk.Problem.from_dict(content)


def flexibility() -> Iterator[Row]:
    """Flexibility

    Grossmann and Floudas (1987), and Braccia et al. (2018) for the cheapest networks of their examples 1 and
    2, with `min_approach=10`. Case B is the file's; in case A only the supplies are disturbed. In
    example 1, case B, the cooler's duty 120 - 556 d - 4 d² ends at the index d = 0.21549; without its last
    term, at 0.216.
    """
    yield number(
        "`flexibility_linear`", "index", "0.5", hk.flexibility_index(example("flexibility_linear")).index
    )
    for which, indices in ((1, ("0.267", "0.216")), (2, ("0.250", "0.131"))):
        content = hk.synthesize(braccia(which, "B"), work=1000).network.to_dict()
        for case, printed in zip("AB", indices, strict=True):
            network = hk.Network.from_dict(content | {"disturbances": braccia(which, case).disturbances})
            index = hk.flexibility_index(network, 10).index
            near = "differs in the last digit" * (abs(index - float(printed)) < 1e-3)
            yield number(f"`design_flexible_{which}`, case {case}", "index", printed, index, why=near)


def trains() -> Iterator[Row]:
    """Feed-effluent exchangers

    Chen and Yu (2003). Their inputs have two digits, so agreement is within 0.005. The peaks of their
    closed loops, which henkit does not reproduce, are [on the topic's page](fehe.md#beside-the-paper).
    """
    fehe, corrected = hk.fehe, "[corrected](methods.md#corrections)"
    b3 = fehe.Train([0.55, 0.78], [0, 0.51], fehe.Reactor(1.36))
    c1 = fehe.Train([0.73, 0.41], [0, 0.51], fehe.Reactor(1.73, [0.47]))
    yield number("B3", "overall effectiveness", "0.65", b3.overall_effectiveness, 0.005)
    yield number("B3", "gain margin", "1.13", fehe.analyze(b3).gain_margin, 0.005)
    yield number("C1", "overall effectiveness", "0.75", c1.overall_effectiveness, 0.005)
    yield number("C1", "pole", "0.62", fehe.analyze(c1).poles[0].real, 0.005)
    yield number("C1", "zero", "0.56", fehe.analyze(c1).zeros[0].real, 0.005)
    yield number(
        "Section 3.1, effectiveness 0.85",
        "pole",
        "1.49",
        fehe.Reactor(2.5, [0.47]).poles(0.85)[0].real,
        0.005,
        corrected,
    )
    for name, overall, margin in (
        ("hda_1", "0.850", "0.47"),
        ("hda_3", "0.820", None),
        ("hda_4", "0.816", None),
        ("hda_5", "0.778", None),
        ("hda_6", "0.729", "0.55"),
        ("hda_7", "0.725", None),
        ("dual_wrong_way", "0.782", None),
    ):
        train, why = fehe.load(ROOT / f"examples/fehe/{name}.toml"), corrected * (name == "dual_wrong_way")
        yield number(
            f"`fehe/{name}`", "overall effectiveness", overall, train.overall_effectiveness, 0.005, why
        )
        if margin:
            yield number(f"`fehe/{name}`", "gain margin", margin, fehe.analyze(train).gain_margin, 0.005)


def cost(case: str, printed: str, problem: hk.Problem, work: int, **options: Any) -> Row:
    found = hk.synthesize(problem, work=work, **options)
    excess = found.cost / float(printed.replace(",", "")) - 1
    verdict = (
        "agrees" if abs(excess) <= 1e-4 else f"{abs(excess):.2%} {'dearer' if excess > 0 else 'cheaper'}"
    )
    if found.flexibility and found.flexibility.index < 1:
        verdict = "NOT FLEXIBLE"
    return Row(case, f"annual cost, `work={work:_}`", printed, f"{found.cost:,.2f}", verdict)


def synthesis() -> Iterator[Row]:
    """Synthesis

    Braccia et al. (2018), nominal and with `flexible="approach"`; MINLPLib's `synheat`, which rounds an
    exponent; OpenHENS for the aromatics plant; and Sattarattanakul (2009), who does not give his capital
    costs. Agreement is within 0.01 %, and the seed is 0. A flexible design has an index of at least 1, and
    its cost depends on which critical points were added.
    """
    for which, nominal, case_a, case_b in (
        (1, "52,428.65", "59,766.57", "59,630.55"),
        (2, "30,304.21", "31,589.42", "36,540.41"),
        (3, "169,064.44", "177,328.89", "177,793.82"),
    ):
        name, work = f"design_flexible_{which}", 10_000 if which == 3 else 2000
        yield cost(f"`{name}`", nominal, example(name), work)
        for case, printed in (("A", case_a), ("B", case_b)):
            yield cost(f"`{name}`, case {case}", printed, braccia(which, case), work, flexible="approach")
    yield cost("`design_synheat`", "154,997.33", example("design_synheat"), 2000)
    aromatics = example("design_aromatics", {"design.lmtd": "chen"})
    yield cost(
        "`design_aromatics`, Chen's mean, not isothermal", "2,905,807", aromatics, 40_000, isothermal=False
    )
    for name, printed in (("coke_oven_gas", "936,650"), ("copper", "614,299"), ("phenols", "703,490")):
        yield cost(f"`mass_{name}`", printed, example(f"mass_{name}"), 2000)._replace(
            verdict="not comparable"
        )


def section(rows_of: Callable[[], Iterator[Row]]) -> str:
    """Under the title and the text of the function's docstring."""
    lines = [line.strip() for line in f"## {rows_of.__doc__}".strip().splitlines()]
    lines += ["", "| case | quantity | published | henkit | |", "|---|---|---|---|---|"]
    before = None
    for row in rows_of():
        lines.append(f"| {' | '.join(row._replace(case='') if row.case == before else row)} |")
        before = row.case
    return "\n".join(lines) + "\n"


QUICK = (operation, control, splits, flexibility, trains)

if __name__ == "__main__":
    print(INTRODUCTION, *map(section, (*QUICK, synthesis)), sep="\n", end="")
