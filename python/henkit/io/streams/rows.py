"""From the entries of one case to its streams and utilities."""

import math
import re
from collections.abc import Sequence
from itertools import product
from typing import Any

from henkit.common.text import number
from henkit.errors import suggestion
from henkit.io.cells import is_missing
from henkit.io.streams.columns import lacking
from henkit.io.streams.entries import AGREEMENT, Entry, Notes
from henkit.io.streams.headings import MATCHES
from henkit.io.streams.options import Options
from henkit.io.streams.segments import chains_of
from henkit.io.streams.values import Values

_NAME_BYTES = 190
_MOST_ROUNDING = 0.05


class Streams:
    """`content` has the tables `hot`, `cold` and `utilities` of a problem, and its matches in `design`.

    It has a stream for each entry. `chains` are the entries that are segments of one stream.
    """

    def __init__(self, entries: Sequence[Entry], values: Values, options: Options, notes: Notes) -> None:
        self._entries, self._values, self._options, self._note = entries, values, options, notes.add
        self.chains = chains_of(entries)
        self._give_names()
        self._find_sides()
        self.content: dict[str, dict[str, Any]] = {"hot": {}, "cold": {}, "utilities": {}}
        for entry in self._entries:
            if entry.utility:
                self.content["utilities"][entry.name] = self._utility(entry)
            else:
                self.content[entry.side][entry.name] = self._stream(entry)
        self.content["design"] = self._matches()

    def _give_names(self) -> None:
        for entry in self._entries:
            if len(entry.name.encode()) > _NAME_BYTES:
                entry.name = entry.name.encode()[:_NAME_BYTES].decode(errors="ignore")
                self._note("Names are cut short", entry.section.sheet.place(entry.row.number))
        taken, used, counts = {entry.name for entry in self._entries}, set[str](), dict[str, int]()
        for entry in self._entries:
            if not entry.name or entry.name in used:
                side = entry.side or entry.direction
                letter = side[:1].upper() + ("U" if entry.utility else "" if side else "S")
                stem, end = (f"{entry.name} (", ")") if entry.name else (letter, "")
                name = entry.name
                while not name or name in taken:
                    counts[stem] = counts.get(stem, 1 if entry.name else 0) + 1
                    name = f"{stem}{counts[stem]}{end}"
                what = "Repeated names are numbered" if entry.name else "Streams without a name are called"
                self._note(what, name)
                entry.name = name
                taken.add(name)
            used.add(entry.name)

    def _find_sides(self) -> None:
        for entry in self._entries:
            entry.side = self._options.sides.get(entry.name, entry.side)
            direction = entry.direction
            if entry.side and direction not in ("", entry.side):
                raise entry.error(
                    f"{entry.name} is marked {entry.side}, but goes from {entry.text('supply')} "
                    f"to {entry.text('target')}",
                    "side",
                )
            entry.side = entry.side or direction
        ends = [end for entry in self._entries if not entry.utility for end in (entry.supply, entry.target)]
        low, high = min(ends, default=-math.inf), max(ends, default=math.inf)
        for entry in self._entries:
            # It could serve on no other side.
            lowest, highest = sorted((entry.supply, entry.target))
            if entry.utility and not entry.side and (highest > high) != (lowest < low):
                entry.side = "hot" if highest > high else "cold"
                self._note(f"Beyond the temperatures of all streams, so {entry.side}", entry.name)
        signed = [entry for entry in self._entries if entry.duty and not entry.utility]
        # Some tables give the heat that a stream takes up, and others the heat that it gives off.
        negative_is_hot = {((entry.duty or 0) < 0) == (entry.side == "hot") for entry in signed if entry.side}
        signs_count = any((entry.duty or 0) < 0 for entry in signed)
        by_chain = {
            id(entry): side
            for chain in self.chains
            for side in {entry.side for entry in chain} - {""}
            for entry in chain
        }
        for entry in self._entries:
            if entry.side:
                continue
            has_sign = (
                entry.duty and not entry.utility and (signs_count or entry.text("duty").startswith("+"))
            )
            if not has_sign or len(negative_is_hot) > 1:
                if id(entry) in by_chain:
                    entry.side = by_chain[id(entry)]
                    continue
                why = "has a range of temperatures" if entry.ranged else "stays at one temperature"
                raise entry.error(
                    f"{entry.name} {why}, so its side is not known: is it hot or cold? "
                    f"Say so in a column Type, with --set '{entry.name}.side=hot', "
                    f"or with sides={{{entry.name!r}: 'hot'}} in Python"
                )
            entry.side = "hot" if ((entry.duty or 0) < 0) == (False not in negative_is_hot) else "cold"
            self._note(f"By the sign of the duty, {entry.side}", entry.name)

    def _matches(self) -> dict[str, list[tuple[str, str]]]:
        """From columns that list the streams which one must not meet, or must."""
        sides = {entry.name: entry.side for entry in self._entries}
        found: dict[str, dict[tuple[str, str], None]] = {}
        for entry, role in product(self._entries, MATCHES):
            text = entry.label(role)
            others = [text] if text in sides else [] if is_missing(text) else re.split(" ?[,;] ?", text)
            for other in filter(None, others):
                if sides.get(other, entry.side) == entry.side:
                    cause = f"{other!r:.60} is no stream of the other side"
                    raise entry.error(cause + ("" if other in sides else suggestion(other, sides)), role)
                pair = (entry.name, other) if entry.side == "hot" else (other, entry.name)
                found.setdefault(role, {})[pair] = None
        return {role: list(pairs) for role, pairs in found.items()}

    def _utility(self, entry: Entry) -> dict[str, Any]:
        if "price" not in entry.extras:
            self._note("Utilities without a price, which is 1 unless it is set", entry.name)
        supply, target = sorted((entry.supply, entry.target), reverse=entry.side == "hot")
        return {"side": entry.side, "supply": supply, "target": target, **entry.extras}

    def _stream(self, entry: Entry) -> dict[str, Any]:
        stream = {"supply": entry.supply, "target": entry.target, **entry.extras}
        span, duty = abs(entry.supply - entry.target), None if entry.duty is None else abs(entry.duty)
        if entry.mcp is None or duty is None:
            given = "duty" if entry.mcp is None else "mcp"
            if entry.text(given):
                self._values.refuse_bare(entry.section, entry.row, given)
        if span == 0:
            if duty is None:
                raise entry.error(f"{entry.name} stays at one temperature, so it needs a duty", "duty")
            return stream | {"mcp": math.inf, "duty": duty}
        if entry.mcp is None:
            if duty is None:
                role = next((role for role in ("mcp", "duty", "flow") if role in entry.section.columns), "")
                if not role:
                    raise lacking("mcp", entry.section.header, entry.section.sheet)
                raise entry.error(f"{entry.name} has no mCp or duty, and is not marked as a utility", role)
            if math.isinf(duty / span):
                raise entry.error("is too large for the change of temperature", "duty")
            return stream | {"mcp": duty / span}
        if math.isinf(entry.mcp):
            raise entry.error("can be infinite only if the target equals the supply", "mcp")
        if duty is not None:
            rounding = min(
                _rounding(entry.text("duty")) + _rounding(entry.text("mcp"), False), _MOST_ROUNDING
            )
            if abs(duty - entry.mcp * span) > (AGREEMENT + rounding) * max(duty, entry.mcp * span):
                raise entry.error(
                    f"the duty of {entry.name}, {number(duty)} kW, contradicts its mCp: "
                    f"{number(entry.mcp)} kW/K over {number(span)} K is {number(entry.mcp * span)} kW. "
                    "Correct one, or leave a column out "
                    "(--set table.columns.duty=none, or columns={'duty': None} in Python)",
                    "duty",
                )
        if self._options.flows == "mass" and entry.specific_heat:
            return stream | {"flow": entry.flow, "cp": entry.specific_heat}
        return stream | {"mcp": entry.mcp}


def _rounding(text: str, if_whole: bool = True) -> float:
    """Half a unit of a number's last digit, as a share of it."""
    digits = re.sub(r"\D", "", text.lower().partition("e")[0])[:18]
    exact = not if_whole and not re.search("[.,]", text)
    return 0.0 if exact or not digits.strip("0") else 0.5 / int(digits)
