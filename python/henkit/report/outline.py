"""The order of a report's parts, and what becomes of one that does not apply."""

from collections.abc import Callable
from typing import TypeVar

from henkit.common.arguments import seconds, whole
from henkit.common.deadline import deadline
from henkit.errors import Infeasible, InputError
from henkit.fitting.result import Fit
from henkit.model.network import Network, Problem, as_network
from henkit.report import closed_loop, control, design, operation, readings
from henkit.report.content import DoesNotApply, Report, Section, sentence

_Given = TypeVar("_Given")
_Found = TypeVar("_Found")


def _if_fouled(net: Network | DoesNotApply) -> Network | None:
    if isinstance(net, Network) and any(getattr(own, "fouling", None) for own in net.exchangers.values()):
        return net
    return None


def compose(
    plant: Network | Problem,
    fallback_title: str,
    time_limit: float | None,
    seed: int,
    flexible: bool,
    progress: Callable[[int], None] | None = None,
    found: Fit | None = None,
) -> Report:
    """`progress` is called with the number of parts done. `found` is the fit to the plant's readings."""
    limit, seed = seconds(time_limit), whole(seed, "seed", 0, 2**63 - 1)
    if not isinstance(flexible, bool):
        raise InputError(f"must be True or False, not {flexible!r:.60}", "flexible")
    sections: list[Section] = []

    def part(
        key: str, title: str, write: Callable[[Section, _Given], _Found], given: _Given | DoesNotApply
    ) -> _Found | DoesNotApply:
        """What it found for later parts, or why they do not apply either."""
        if progress:
            progress(len(sections))
        sections.append(section := Section(key, title))
        if isinstance(given, DoesNotApply):
            section.reason = str(given)
            return given
        try:
            return write(section, given)
        except (DoesNotApply, InputError, Infeasible, TimeoutError) as error:
            section.reason = sentence(str(error))
            return DoesNotApply(f"It builds on the part “{title}”, which does not apply.")

    net: Network | DoesNotApply
    if isinstance(plant, Problem):
        part("targets", "Targets", design.targets, plant)
        net = part(
            "synthesis", "Synthesis", lambda s, own: design.synthesis(s, own, limit, seed, flexible), plant
        )
    else:
        net = as_network(plant)
    part("network", "The network", operation.diagram, net)
    if found is not None:
        part("fit", "Fit to the readings", readings.unknowns, found)
        part("instruments", "The instruments", readings.instruments, found)
    if fouled := found or _if_fouled(net):
        part(
            "cleaning",
            "What to clean",
            lambda s, own: readings.cleaning(s, own, limit, deadline(limit)),
            fouled,
        )
    part("rated", "Rated operation", operation.rated, net)
    best = part("optimal", "Optimal operation", lambda s, own: operation.optimal(s, own, limit), net)
    part("saving", "The saving", lambda s, own: operation.saving(s, own, seed, limit), best)
    part("regions", "Regions", lambda s, own: control.regions(s, own, deadline(limit)), net)
    structure = part(
        "control", "Control structure", lambda s, own: control.structure(s, own, limit, deadline(limit)), net
    )
    part("flexibility", "Flexibility", lambda s, own: control.flexibility(s, own, limit), net)
    part("response", "Closed-loop run", lambda s, own: closed_loop.run(s, own, deadline(limit)), structure)
    return Report(plant.name or fallback_title, sections)
