"""Rate, operate, control and design heat and mass exchanger networks.

The public interface is the names listed here. The modules inside the package are private.
"""

from henkit import fehe
from henkit._core import instruction_set, instruction_sets
from henkit.common.version import VERSION as _VERSION
from henkit.control.split_range import SplitRangePairing, SplitRangeStructure, pair_split_range
from henkit.control.ssd import SsdPairing, pair_by_ssd
from henkit.control.structural import StructuralPairing, pair_by_structure
from henkit.control.structure import ControlStructure, Handover, Loop, Loss, Selector
from henkit.dynamics.design import design_control
from henkit.dynamics.loops import LoopTuning
from henkit.dynamics.respond import respond, respond_many
from henkit.dynamics.response import LoopResponse, Response, ResponseInterval
from henkit.errors import Infeasible, InputError
from henkit.fitting.cleaning import rank_cleaning
from henkit.fitting.fit import fit
from henkit.fitting.ranking import CleaningRanking
from henkit.fitting.result import Bias, Fit
from henkit.flexibility.index import Flexibility, flexibility_index
from henkit.flexibility.sampled import OperableShare, operable_share
from henkit.io.export import export
from henkit.io.networks import load, read_stream_table, save
from henkit.io.readings import Readings, load_readings
from henkit.io.streams.table import StreamTable
from henkit.model.exchanger import effectiveness, effectiveness_derivatives, log_mean, ntu
from henkit.model.network import Network, Problem
from henkit.model.parts import (
    Column,
    Cooler,
    CostLaw,
    Design,
    Equilibrium,
    Exchanger,
    Film,
    Heater,
    LeanStream,
    Regenerator,
    RichStream,
    Split,
    Stream,
    Utility,
)
from henkit.operation.operate import Operation, operate
from henkit.operation.polyhedra import AffineLaw, Polyhedron
from henkit.operation.region import Region
from henkit.operation.regions import Regions, find_regions
from henkit.plot import save_picture
from henkit.report import write_report
from henkit.splits.balance import balance_splits
from henkit.splits.jaeschke import jaeschke_temperature, jaeschke_temperatures
from henkit.splits.losses import SplitLosses, split_losses
from henkit.steady.evaluator import Evaluator, Optimum
from henkit.steady.gains import Gains, gains, relative_gain_array
from henkit.steady.rating import Rating, simulate
from henkit.steady.table import Table
from henkit.sweeps.indices import Sensitivity
from henkit.sweeps.sample import sample
from henkit.sweeps.sensitivity import sensitivity
from henkit.sweeps.study import Study
from henkit.sweeps.sweep import sweep
from henkit.synthesis.networks import DesignedUnit
from henkit.synthesis.result import DesignRound, SubnetworkTradeoff, Synthesis
from henkit.synthesis.solving import SynthesisProgress
from henkit.synthesis.synthesize import subnetwork_tradeoff, synthesize
from henkit.synthesis.targets import Targets, energy_targets

__version__ = _VERSION

__all__ = [
    "AffineLaw",
    "Bias",
    "CleaningRanking",
    "Column",
    "ControlStructure",
    "Cooler",
    "CostLaw",
    "Design",
    "DesignRound",
    "DesignedUnit",
    "Equilibrium",
    "Evaluator",
    "Exchanger",
    "Film",
    "Fit",
    "Flexibility",
    "Gains",
    "Handover",
    "Heater",
    "Infeasible",
    "InputError",
    "LeanStream",
    "Loop",
    "LoopResponse",
    "LoopTuning",
    "Loss",
    "Network",
    "OperableShare",
    "Operation",
    "Optimum",
    "Polyhedron",
    "Problem",
    "Rating",
    "Readings",
    "Regenerator",
    "Region",
    "Regions",
    "Response",
    "ResponseInterval",
    "RichStream",
    "Selector",
    "Sensitivity",
    "Split",
    "SplitLosses",
    "SplitRangePairing",
    "SplitRangeStructure",
    "SsdPairing",
    "Stream",
    "StreamTable",
    "StructuralPairing",
    "Study",
    "SubnetworkTradeoff",
    "Synthesis",
    "SynthesisProgress",
    "Table",
    "Targets",
    "Utility",
    "balance_splits",
    "design_control",
    "effectiveness",
    "effectiveness_derivatives",
    "energy_targets",
    "export",
    "fehe",
    "find_regions",
    "fit",
    "flexibility_index",
    "gains",
    "instruction_set",
    "instruction_sets",
    "jaeschke_temperature",
    "jaeschke_temperatures",
    "load",
    "load_readings",
    "log_mean",
    "ntu",
    "operable_share",
    "operate",
    "pair_by_ssd",
    "pair_by_structure",
    "pair_split_range",
    "rank_cleaning",
    "read_stream_table",
    "relative_gain_array",
    "respond",
    "respond_many",
    "sample",
    "save",
    "save_picture",
    "sensitivity",
    "simulate",
    "split_losses",
    "subnetwork_tradeoff",
    "sweep",
    "synthesize",
    "write_report",
]
