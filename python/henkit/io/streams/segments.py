"""A stream that takes several rows becomes one stream with `enthalpy` points."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from fnmatch import fnmatchcase
from itertools import accumulate
from typing import Any

from henkit.common.text import listing
from henkit.io.cells import how_to_give
from henkit.io.streams.entries import Entry, Notes
from henkit.io.streams.headings import LONGEST

Content = dict[str, dict[str, Any]]

_MOST_SEGMENTS = 999
"""A curve has at most 1,000 points."""
_LEAST_SHARE, _LEAST_SPAN, _WIDEST = 1e-9, 1e-6, 1e20
"""A segment's share of the duty, its range in K, and the size of the duty. Beyond them points lose digits."""
_GOES_ON = r"cont(?:\.|inued|'?d\.?)?|latent(?: heat)?"
_DITTO = re.compile(rf'\(?(?:{_GOES_ON}|ditto|["\N{{DITTO MARK}}]|\'\')?\)?')
_SEGMENT = (
    rf"(?:seg(?:ment|\.)?|part|section) ?\d+|{_GOES_ON}|sensible|vapou?r|liquid|boiling"
    "|(?:(?:de-?)?superheat|sub-?cool|preheat)(?:ing|ed)?|condens(?:ing|ation)|evaporat(?:ing|ion)"
    "|vapori[sz](?:ing|ation)"
)
_ENDING = re.compile(rf"[ ,:_(\N{{EN DASH}}-]+(?:{_SEGMENT})\)?$| ?\(\d+\)$|(?<=\d)(?:[a-z]|[._-]\d+)$")


def _stem(name: str) -> str:
    """H1 of H1a, and Steam of 'Steam, condensing'. A bare number, as in Stream 2, names another stream."""
    plain = unicodedata.normalize("NFKC", name).casefold().rstrip(".")
    return _ENDING.sub("", plain) if len(plain) <= LONGEST else plain


def _continues(chain: Sequence[Entry], entry: Entry) -> bool:
    first = chain[0]
    if first.utility or entry.utility or entry.section is not first.section:
        return False
    if entry.supply != chain[-1].target or len(chain) == _MOST_SEGMENTS:
        return False
    if len({row.side or row.direction for row in (*chain[-2:], entry)} - {""}) > 1:
        return False
    if entry.row is first.row:  # The row has a latent heat between its temperatures.
        return True
    ditto = _DITTO.fullmatch(entry.name.casefold())
    return bool(first.name) and (bool(ditto) or _stem(entry.name) == _stem(first.name))


def chains_of(entries: Sequence[Entry]) -> list[list[Entry]]:
    """Runs of rows that repeat or continue a name, as it is written, and begin where the last one ended."""
    chains: list[list[Entry]] = []
    for entry in entries:
        if chains and _continues(chains[-1], entry):
            chains[-1].append(entry)
        else:
            chains.append([entry])
    return [chain for chain in chains if len(chain) > 1]


def texts_in(value: Any) -> Iterator[str]:
    """All keys and values that may name a stream or a parameter."""
    if isinstance(value, str):
        yield value.removeprefix("disturbances.")
    elif isinstance(value, Mapping | list | tuple):
        for inner in value.items() if isinstance(value, Mapping) else value:
            yield from texts_in(inner)


def _is_named(chain: Sequence[Entry], named: Collection[str]) -> bool:
    """Whether the caller speaks of something that only the single rows have."""
    later = {entry.name for entry in chain[1:]}
    flows = [f"{chain[0].name}.{key}" for key in ("mcp", "duty")]
    return any(
        text in later
        or text.rpartition(".")[0] in later
        or text in flows
        or (text.endswith(".mcp") and fnmatchcase(flows[0], text))
        for text in named
    )


def _duty(stream: Mapping[str, Any]) -> float:
    mcp = stream["mcp"] if "mcp" in stream else stream["flow"] * stream["cp"]
    return float(stream["duty"] if "duty" in stream else mcp * abs(stream["supply"] - stream["target"]))


def _objection(chain: Sequence[Entry], content: Content) -> str:
    """Why one stream cannot say all that the rows do."""
    if len({entry.side for entry in chain}) > 1:
        return "they are not all hot or all cold"
    for key in ("htc", "approach"):
        if len({entry.extras.get(key) for entry in chain}) > 1:
            return f"they differ in their {key}"
    duties = [_duty(content[entry.side][entry.name]) for entry in chain]
    spans = [abs(entry.supply - entry.target) for entry in chain if entry.supply != entry.target]
    if not spans:
        return "they all stay at one temperature"
    ordinary = 1 / _WIDEST < sum(duties) < _WIDEST and min(spans) >= _LEAST_SPAN
    return "" if ordinary and min(duties) > _LEAST_SHARE * sum(duties) else "one has next to no duty or range"


def _joined(chain: Sequence[Entry], streams: Mapping[str, Any]) -> dict[str, Any]:
    """The enthalpy is that of a kilogram if the rows state one mass flow. Otherwise the flow is 1."""
    flows = {entry.flow for entry in chain if entry.flow or entry.supply != entry.target}
    flow = (flows.pop() if len(flows) == 1 else None) or 1.0
    rising = chain[::-1] if chain[0].side == "hot" else chain
    temperatures = sorted([chain[0].supply, *(entry.target for entry in chain)])
    enthalpies = accumulate((_duty(streams[entry.name]) / flow for entry in rising), initial=0.0)
    points = [
        [temperature, float(f"{h:.14g}")] for temperature, h in zip(temperatures, enthalpies, strict=True)
    ]
    ends = {"supply": chain[0].supply, "target": chain[-1].target}
    return ends | chain[0].extras | {"flow": flow, "enthalpy": points}


def join(chains: Sequence[Sequence[Entry]], content: Content, named: Collection[str], notes: Notes) -> None:
    """Each stream keeps the name of its first row. `content` has the rows as streams, and their matches."""
    heads = {entry.name: chain[0].name for chain in chains for entry in chain}
    # A match of a later row is that of the whole stream only if the first row has it too.
    apart = set[str]()
    for pairs in map(set, content["design"].values()):
        for pair in pairs:
            if tuple(heads.get(name, name) for name in pair) not in pairs:
                apart.update(pair)
    gone = set[str]()
    for chain in chains:
        names = [entry.name for entry in chain]
        singled_out = not apart.isdisjoint(names[1:]) or _is_named(chain, named)
        if cause := "one is named by itself" if singled_out else _objection(chain, content):
            notes.add(f"Segments that stay separate streams, as {cause}", " + ".join(names))
            continue
        streams = content[chain[0].side]
        streams[names[0]] = _joined(chain, streams)
        for name in names[1:]:
            del streams[name]
        gone.update(names[1:])
        places = dict.fromkeys(entry.section.sheet.place(entry.row.number) for entry in chain)
        what = f"Segments joined into one stream (to undo it: {how_to_give('segments', 'apart')})"
        notes.add(what, f"{names[0]} ({listing(places)})")
    notes.forget(gone)
    for role, pairs in content["design"].items():
        content["design"][role] = [pair for pair in pairs if gone.isdisjoint(pair)]
