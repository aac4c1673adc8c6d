"""What `Infeasible` says when no operation meets the targets."""

import numpy as np

from henkit.common.arguments import Floats
from henkit.common.text import listing, number
from henkit.errors import Infeasible
from henkit.model.network import Network, model_of
from henkit.operation.activity import Legend, split_inputs
from henkit.steady.rating import Rating

_MISSES_NAMED = 8
# A miss below these shares of the largest miss, or of the largest supply, is the LP's round-off.
_LEAST_MISS, _ROUND_OFF = 1e-6, 1e-9


def _verdict(network: Network, moved: bool) -> str:
    if moved:
        return "no fractions of the splits were found that meet the targets (that is no proof)"
    if model_of(network).has_curves():
        return "no way to meet the targets was found (heat capacities vary, so that is no proof)"
    return "the targets cannot be met"


def breached(network: Network, slots: list[int], moved: bool) -> Infeasible:
    """The slots are a unit's `min_duty`, or the `change` of a stream in a closed loop."""
    places = dict.fromkeys(model_of(network).name(slot).rsplit(".", 1)[0] for slot in slots)
    sentences = [
        f"the closed loop of {name} cannot balance its heat"
        if name in network.streams
        else f"{name} cannot deliver its min_duty of {number(network[f'{name}.min_duty'])} with its utility"
        for name in places
    ]
    return Infeasible(f"{_verdict(network, moved)}. Even without them {listing(sentences, _MISSES_NAMED)}")


def missed(network: Network, state: Floats, unspent: list[tuple[int, float]], moved: bool) -> Infeasible:
    if not len(state):
        return Infeasible(
            _verdict(network, moved)
            if moved or model_of(network).has_curves()
            else "no setting of the bypasses and utilities meets the targets"
        )
    nearest, misses = Rating(network, state), {}
    for name, stream in network.streams.items():
        if stream.target is not None:
            outlet = nearest[f"{name}.outlet"]
            misses[name] = float(np.clip(outlet, *np.broadcast_to(stream.target, 2))) - outlet
    largest = max(map(abs, misses.values()), default=0.0)
    outlets = (abs(nearest[f"{name}.outlet"]) for name in network.streams)
    round_off = _ROUND_OFF * max(outlets) if unspent else 0.0
    shortfalls = {
        name: misses[name]
        for name in sorted(misses, key=lambda name: -abs(misses[name]))
        if abs(misses[name]) > max(_LEAST_MISS * largest, round_off)
    }

    def sentence(name: str, miss: float) -> str:
        outlet = nearest[f"{name}.outlet"]
        return (
            f"{name} leaves at {number(outlet)}, {abs(miss):.5g} "
            f"{'below' if miss > 0 else 'above'} its target of {number(outlet + miss)}"
        )

    def heat_left(name: str, heat: float) -> str:
        if getattr(network.streams[name], "duty", None) is None:
            return f"{name} reaches the temperature of its target, but {heat:.5g} of its latent heat is left"
        return f"{name} has {heat:.5g} of its duty of {number(network[f'{name}.duty'])} left"

    streams = list(network.streams)
    sentences = [sentence(name, miss) for name, miss in shortfalls.items()]
    sentences += [heat_left(streams[index], heat) for index, heat in unspent]
    text = "; ".join(sentences[:_MISSES_NAMED])
    if len(sentences) > _MISSES_NAMED:
        text += f"; {len(sentences) - _MISSES_NAMED} more streams miss theirs"
    if moved:
        fractions = [f"{name} = {network[name]:.4g}" for name in split_inputs(network)]
        text += f", with {listing(fractions, _MISSES_NAMED)}" * bool(fractions)
    legend = Legend.of(network)
    floored = sorted(name.removesuffix(".duty") for name in legend.floored)
    if least := [
        u for u in floored if 0 < nearest[f"{u}.duty"] <= (1 + _ROUND_OFF) * network[f"{u}.min_duty"]
    ]:
        text += f". Held up by min_duty: {listing(least, _MISSES_NAMED)}"
    useless = [
        name
        for (name, e), valve in zip(network.exchangers.items(), legend.inputs, strict=False)
        if e.bypass != "none" and not valve
    ]
    if useless:
        text += f". The bypass of {listing(useless)} is on a side that " + (
            "condenses or boils, where it cannot adjust the duty"
            if network.medium == "heat"
            else "has an infinite flow, where it cannot adjust the load"
        )
    return Infeasible(f"{_verdict(network, moved)}. At best {text}", shortfalls)
