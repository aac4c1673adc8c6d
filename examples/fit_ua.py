"""Fits the UA values of a fouled refinery train, and adds thermocouples until the readings fix them all.

The readings are simulated: each exchanger has lost up to 40 % of its U, and each reading has noise.
"""

from pathlib import Path

import numpy as np

import henkit as hk

NOISE = 0.2  # K

network = hk.load(Path(__file__).with_name("plant_refinery.toml"))
rng = np.random.default_rng(0)
true = {name: network[name] * rng.uniform(0.6, 1.0) for name in network.names("*.u")}
plant = hk.simulate(network.replace(true))

# At first there is a thermocouple only before each cooler and heater, and where the crude has mixed.
places = [f"{name}.hot_in" for name in network.coolers] + ["Furnace.cold_in", "S1.mixed", "S2.mixed"]
readings = {name: [plant[name] + rng.normal(0, NOISE)] for name in places}
first = found = hk.fit(network, readings, shared="*.u", sigma=NOISE)
print(first, end="\n\n")

while found.undetermined and found.best_reading:
    print(f"{len(found.undetermined)} undetermined; adding {found.best_reading}")
    readings[found.best_reading] = [plant[found.best_reading] + rng.normal(0, NOISE)]
    found = hk.fit(network, readings, shared="*.u", sigma=NOISE)

print("\n          true  fitted   error")
for name, value in true.items():
    print(f"{name:6}{value:8.4f}{found.values[name]:8.4f}{found.errors[name]:8.4f}")
