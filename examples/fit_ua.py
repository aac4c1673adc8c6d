"""Fits the UA values of a fouled crude preheat train to noisy temperatures, with exact gains."""

from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

import henkit as hk

NOISE = 0.2  # K

network = hk.load(Path(__file__).with_name("crude_train.toml"))
model = hk.Evaluator(network, inputs="*.ua", outputs=["E*.hot_out", "E*.cold_out"])

# In place of a plant: each exchanger has lost up to 40 % of its UA.
rng = np.random.default_rng(0)
true = model.nominal * rng.uniform(0.6, 1.0, len(model.inputs))
measured = model(true) + rng.normal(0, NOISE, len(model.outputs))

fit = least_squares(lambda ua: model(ua) - measured, model.nominal, jac=model.gains, bounds=(0, np.inf))
errors = NOISE * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))

print(f"{fit.nfev} ratings; the residuals are {np.sqrt(np.mean(fit.fun**2)):.2f} K\n")
print("         clean    true  fitted  standard error")
for name, *values in zip(model.inputs, model.nominal, true, fit.x, errors, strict=True):
    print(f"{name:6}" + "".join(f"{value:8.2f}" for value in values))
