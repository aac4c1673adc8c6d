"""The procedure of Sattarattanakul (2009), from stream data to a closed loop, for his three cases."""

from pathlib import Path

import henkit as hk

THESIS = {"mass_coke_oven_gas": 936_650, "mass_copper": 614_299, "mass_phenols": 703_490}
"""His totals rest on capital costs that he does not give, so they cannot be compared with ours."""
WORK = 5000
HOURS = 3600.0


def with_regenerators(network: hk.Network) -> hk.Network:
    """Closes each solvent's loop, so that the loops have a cost to minimise.

    A regenerator takes the solvent back to its supply. Its largest load stands for the highest outlet, with
    0.01 % to spare: a design sits exactly on that limit, and a loop cannot work on one.
    """
    content = network.to_dict() | {"regenerators": {}}
    for name, solvent in content["lean"].items():
        if solvent["flow"] > 0:
            room = solvent["target"][1] - solvent["supply"]
            unit = {"price": solvent["price"] / room, "max_load": 1.0001 * solvent["flow"] * room}
            content["regenerators"][f"RG_{name}"] = unit
            solvent |= {"path": [*solvent["path"], f"RG_{name}"], "target": solvent["supply"]}
    return hk.Network.from_dict(content)


def run(case: str, work: int = WORK) -> tuple[hk.Synthesis, hk.Network, hk.Response]:
    problem = hk.load(Path(__file__).with_name(f"{case}.toml"))
    nominal = hk.synthesize(problem, work=work)
    print(f"# {problem.name}\n\n## The nominal design\n", nominal, sep="\n")
    print("\n## At random conditions\n", hk.operable_share(nominal.network), sep="\n")

    # Each round adds the worst of the corners and of random conditions as a period.
    flexible = hk.synthesize(problem, flexible=True, work=work)
    print("\n## With the worst as a period\n", flexible, hk.operable_share(flexible.network), sep="\n")
    print(f"\nThe thesis has {THESIS[case]:,}, on other capital costs: not comparable.")

    plant = with_regenerators(flexible.network)
    print("\n## Regions\n", hk.find_regions(plant), sep="\n")
    loops = hk.design_control(plant)
    print("\n## Loops\n", loops, sep="\n")

    # To the low ends of the ranges, to the high ends, and back.
    ranges = plant.disturbances
    points = [{name: plant[name] + (*ends, 0)[n] for name, ends in ranges.items()} for n in range(3)]
    steps = [((1 + 4 * n) * HOURS, point) for n, point in enumerate(points)]
    response = hk.respond(plant, steps, until=13 * HOURS, structure=loops)
    print("\n## In closed loop\n", response, "", sep="\n")
    return flexible, plant, response


if __name__ == "__main__":
    for name in THESIS:
        run(name)
