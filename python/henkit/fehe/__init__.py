"""Reactors whose effluent preheats their feed (Chen and Yu, 2003).

Exchangers are numbered from the reactor outwards. The public interface is the names listed here.
"""

from henkit.fehe.analysis import Analysis, Ranking, analyze, rank
from henkit.fehe.files import load, save
from henkit.fehe.model import Model, closed_loop, open_loop
from henkit.fehe.parts import Controller, Duties, Furnace, Sensors, Sizes, Temperatures
from henkit.fehe.reactor import Reactor
from henkit.fehe.responses import FrequencyResponse, TimeResponse
from henkit.fehe.stages import overall_effectiveness
from henkit.fehe.sweeps import sweep
from henkit.fehe.train import Train
from henkit.fehe.tuning import Tuning, tune

__all__ = [
    "Analysis",
    "Controller",
    "Duties",
    "FrequencyResponse",
    "Furnace",
    "Model",
    "Ranking",
    "Reactor",
    "Sensors",
    "Sizes",
    "Temperatures",
    "TimeResponse",
    "Train",
    "Tuning",
    "analyze",
    "closed_loop",
    "load",
    "open_loop",
    "overall_effectiveness",
    "rank",
    "save",
    "sweep",
    "tune",
]
