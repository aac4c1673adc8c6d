"""Random networks with the keys of format 2, in the shape of a file."""

from tests.support.networks import with_splits

ARRANGEMENTS = ["counterflow", "counterflow", "parallel", "shell_and_tube", "crossflow_hot_mixed"]
SMOOTH = ("mcp", "constant", "cp", "cp")
LINEAR = ("mcp", "constant")
EVERY = (*SMOOTH, "segments", "phase")


def heat_capacity(rng, kind, around):
    """The keys for a stream of about 5 to 50 kW/K, whose curve bends within 100 K of a temperature."""
    if kind == "mcp":
        return {"mcp": rng.uniform(5, 50)}
    keys = {"flow": rng.uniform(3, 15)}
    corners = sorted(around + rng.uniform(-100, 100) for _ in range(rng.randint(2, 4)))
    if kind == "constant":
        return keys | {"cp": rng.uniform(1.5, 4)}
    if kind == "cp":
        return keys | {"cp": [[t + 10 * i, rng.uniform(1.5, 4)] for i, t in enumerate(corners)]}
    points = [[corners[0] - 50, rng.uniform(-100, 100)]]
    boils = rng.choice(corners) if kind == "phase" else None
    for t in [*corners, corners[-1] + 50]:
        points.append([t, points[-1][1] + (t - points[-1][0]) * rng.uniform(1.5, 4)])
        if t == boils:
            points.append([t, points[-1][1] + rng.choice([50, 300, 2000]) * rng.uniform(0.5, 1)])
    return keys | {"enthalpy": points}


def real_plant(rng, kinds=EVERY, extremes=True, most=7, largest_ua=60.0):
    """Any order on every path, with splits, links, perhaps a closed loop, films, and units that hold targets.

    `extremes` adds streams that are off and open bypasses. The targets need not be within reach.
    """

    def rarely(value, otherwise):
        return value if extremes and rng.random() < 0.06 else otherwise

    net = {table: {} for table in ("hot", "cold", "exchangers", "coolers", "heaters", "splits")}
    net["utilities"] = {
        "water": {"side": "cold", "supply": rng.uniform(20, 110), "price": 0.01},
        "steam": {"side": "hot", "supply": rng.uniform(150, 320), "price": 0.05},
    }
    for side, (low, high) in (("hot", (110, 320)), ("cold", (15, 150))):
        for number in range(rng.randint(1, 3)):
            supply = rng.uniform(low, high)
            keys = heat_capacity(rng, rng.choice(kinds), supply + (-50 if side == "hot" else 50))
            net[side][f"{side[0].upper()}{number}"] = {"supply": supply, **keys, "path": []}
    streams = net["hot"] | net["cold"]
    paths = {side: [stream["path"] for stream in net[side].values()] for side in ("hot", "cold")}
    pairs = [[rng.choice(paths["hot"]), rng.choice(paths["cold"])]]
    if rng.random() < 0.4:
        side, source = rng.choice(["hot", "cold"]), rng.choice(list(streams))
        own = rng.choice(
            [{}, {"flow_share": rng.uniform(0.5, 1)}, heat_capacity(rng, rng.choice(kinds), 150)]
        )
        net[side]["L"] = {"after": source, "change": rng.choice([0.0, rng.uniform(-8, 8)]), **own, "path": []}
        paths[side].append(net[side]["L"]["path"])
    if rng.random() < 0.2:
        oil = heat_capacity(rng, rng.choice([kind for kind in kinds if kind != "phase"]), 150)
        net["hot"]["Out"] = {"after": "Back", **oil, "path": []}
        net["cold"]["Back"] = {"after": "Out", "change": rng.choice([0.0, -2.0]), "path": []}
        pairs += [
            [net["hot"]["Out"]["path"], paths["cold"][0]],
            [paths["hot"][0], net["cold"]["Back"]["path"]],
        ]
    anchors = len(pairs)
    pairs += [[rng.choice(paths["hot"]), rng.choice(paths["cold"])] for _ in range(rng.randint(0, most - 1))]
    for number, pair in enumerate(pairs):
        for path in pair:
            path.insert(rng.randint(0, len(path)), f"E{number}")
        ua, area = rng.uniform(2, largest_ua), rng.uniform(20, 200)
        unit = (
            {"ua": ua} if rng.random() < 0.4 else {"u": ua / area, "area": area, "fouling": rng.uniform(0, 1)}
        )
        unit |= {"arrangement": rng.choice(ARRANGEMENTS), "bypass": rng.choice(["hot", "cold"])}
        if unit["arrangement"] == "shell_and_tube":
            unit["shells"] = rng.randint(1, 3)
        opening = rng.choice([0.0, rng.uniform(0, 0.7)])
        unit[f"{unit['bypass']}_bypass"] = opening if 0 < number < anchors else rarely(1.0, opening)
        for side in ("hot", "cold"):
            if rng.random() < 0.4:
                film = {"share": rng.uniform(0.1, 0.5), "exponent": rng.choice([0.6, 0.8])}
                unit[f"{side}_film"] = film | {"flow": rng.uniform(3, 30)}
        net["exchangers"][f"E{number}"] = unit
    for side, table, utility in (("hot", "coolers", "water"), ("cold", "heaters", "steam")):
        for name, stream in net[side].items():
            looped = name in ("Out", "Back")
            stream["path"] = with_splits(rng, stream["path"], net["splits"], extremes and anchors == 1)
            for key in {"flow", "mcp"} & stream.keys():
                stream[key] = stream[key] if anchors > 1 and not looped else rarely(0.0, stream[key])
            if looped or rng.random() < 0.35:
                continue
            unit = {"min_duty": rng.choice([0.0, rng.uniform(0, 200)])}
            unit |= rng.choice([{}, {"utility": utility}, {"utility": utility, "ua": rng.uniform(5, 60)}])
            unit |= rng.choice([{}, {"max_duty": rng.uniform(300, 3000)}])
            target = rng.uniform(40, 140) if side == "hot" else rng.uniform(130, 260)
            stream["target"] = rng.choice([target, [target - 10, target + 10]])
            unit |= {"holds_target": True} if rng.random() < 0.6 else {"duty": rng.uniform(0, 300)}
            net[table][f"U{name}"] = unit
            stream["path"].append(f"U{name}")
    return net
