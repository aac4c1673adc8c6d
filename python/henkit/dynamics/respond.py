"""What a network does in time."""

from collections.abc import Iterable, Mapping
from typing import Any

from henkit.common.arguments import Progress, amount, patterns, thread_count
from henkit.control.structure import ControlStructure
from henkit.dynamics.design import design_control
from henkit.dynamics.loops import PerLoop, Tunings
from henkit.dynamics.response import Response
from henkit.dynamics.rig import CELLS, UTILITY_LAG, VALVE_LAG, Rig, Start
from henkit.dynamics.runs import run_on
from henkit.dynamics.steps import Steps
from henkit.errors import InputError
from henkit.model.network import Network, as_network, selection_of
from henkit.operation.operate import Reversal


def respond(
    network: Network,
    steps: Steps = (),
    until: float | None = None,
    *,
    structure: ControlStructure | None = None,
    open_loop: bool = False,
    start: Start = "optimum",
    jaeschke: bool | Iterable[str] | str = False,
    tuning: Tunings | None = None,
    sensor_lag: PerLoop = 0.0,
    dead_time: PerLoop = 0.0,
    valve_lag: PerLoop = VALVE_LAG,
    utility_lag: PerLoop = UTILITY_LAG,
    cells: int = CELLS,
    spacing: float | None = None,
    outputs: Iterable[str] | str = (),
    band: PerLoop | None = None,
    tolerance: float = 1e-6,
    reversal: Reversal = "if_cheaper",
) -> Response:
    """The response to steps such as `[(100.0, {"H1.supply": 80.0})]`, whose values are absolute.

    The run starts at rest at the `"optimum"`, or at the `"present"` settings, and lasts `until` a time, by
    default 240 residence times after the last step. The result has `"time"`, every outlet, every input,
    `"cost"` and any further `outputs`, in rows `spacing` apart, and says how each loop did.

    - `structure` is by default that of `hk.design_control`. With `open_loop` the inputs stay where they
      are unless they are stepped, but a unit with `holds_target` holds it, within its lag and limits.
    - `jaeschke` adds loops that hold equal Jäschke temperatures, for all splits or the named ones.
    - `tuning`, as `{output: {input: (gain, integral_time)}}`, replaces the SIMC settings that it names.
    - `sensor_lag` and `dead_time` are one time for all loops, or times by output.
    - `valve_lag` and `utility_lag` are one time for all, or times by unit: `{"HU*": 60}`.
    - `cells` is for exchangers that state none.
    - `band` is the error within which an output has settled, for all or by output. The default is 0.05 % of
      the span of the supplies and targets, and for heat at most 0.05.
    - `tolerance` bounds the error of a time step, as a share of that span.
    - `reversal` is as for `operate`. It serves the start, the optimal cost and the default structure.

    A law measures only the `[disturbances]` that it was designed for. Its loops meet other steps.
    """
    keywords = {key: value for key, value in locals().items() if key in _DEFAULTS}
    return _run(network, {"steps": steps}, until, 1, None, **keywords)[0]


_DEFAULTS = dict(respond.__kwdefaults__ or {})


def respond_many(
    network: Network,
    runs: Iterable[Steps],
    until: float | None = None,
    *,
    threads: int | None = None,
    progress: Progress = None,
    **keywords: Any,
) -> tuple[Response, ...]:
    """The response to each list of steps in `runs`, with the keywords of `respond`.

    The loops are designed and tuned once, and the runs are spread over `threads`, by default all processors.
    `progress` is called now and then with the number of runs done.
    """
    for key in keywords.keys() - _DEFAULTS.keys():
        raise TypeError(f"respond_many() got an unexpected keyword argument {key!r}")
    if not isinstance(runs, Iterable) or isinstance(runs, str | Mapping):
        raise InputError(f"must be a list with a list of steps for each run, not {runs!r:.60}", "runs")
    named = {f"runs[{index}]": steps for index, steps in enumerate(runs)}
    return _run(network, named, until, thread_count(threads), progress, **(_DEFAULTS | keywords))


def _run(
    network: Network,
    runs: Mapping[str, Steps],
    until: float | None,
    threads: int,
    progress: Progress,
    *,
    spacing: float | None,
    outputs: Iterable[str] | str,
    band: PerLoop | None,
    tolerance: float,
    **equipment: Any,
) -> tuple[Response, ...]:
    if not 1e-12 <= amount(tolerance, "tolerance") <= 1e-2:
        raise InputError(f"must be from 1e-12 to 0.01, not {tolerance!r}", "tolerance")
    extra = selection_of(as_network(network), patterns(outputs, "outputs")).rows
    rig = Rig(network, design=design_control, **equipment)
    return run_on(rig, runs, until, spacing, extra, band, tolerance, threads, progress)
