"""A fit in tables and sentences."""

import math
import textwrap
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from henkit.common.arguments import Floats
from henkit.common.text import counted, listing, paragraphs, table, with_unit
from henkit.fitting.advice import Advice
from henkit.io.readings import Readings
from henkit.io.times import time_texts
from henkit.model.network import Network
from henkit.model.units import units_of

_WIDTH = 110
_NAMES_SHOWN, _GROUPS_SHOWN = 4, 12
_CHANCE = 1e-3
_NOTABLE = 1.5
"""A long table shows any mismatch of the sigmas. It is told only from this ratio of variances on."""
_LEAST_TO_PRAISE = 10
"""Degrees of freedom. A few may only seem so, where an undetermined unknown has taken up their misfit."""
_EXPECTED_ALARMS = 1e-3
"""A row; see row_tests.cpp."""
_CAUSES = {
    "no_readings": "without readings",
    "standstill": "in which the plant stood still",
    "bad_input": "with a sigma of 0, or values at which the network has no rating",
    "unsolved": "whose fit did not converge",
}


_Found: TypeAlias = Any
"""A `Fit`, whose module imports this one."""


class Grid(NamedTuple):
    caption: str
    headings: list[str]
    rows: list[list[Any]]


Part: TypeAlias = str | list[str] | Grid
"""A paragraph, some lines, or a table. The report sets them too."""


def row_name(readings: Readings, row: int) -> str:
    return f"row {row:,}" if readings.times is None else time_texts(readings.times[[row]], readings.zone)[0]


def latest(readings: Readings, values: Floats) -> int | None:
    """The last row in time that has a value."""
    known = np.flatnonzero(~np.isnan(values))[::-1]
    if not len(known):
        return None
    return int(known[0 if readings.times is None else readings.times[known].argmax()])


def _figure(of: Any, values: Floats) -> float:
    known = values[~np.isnan(values)]
    return float(of(known)) if len(known) else math.nan


def _columns(records: Sequence[Mapping[str, Any]], keys: Sequence[str]) -> dict[str, Any]:
    columns = {key: [record[key] for record in records] for key in keys}
    return {
        key: cells if key in ("name", "kind", "tag") else np.array(cells) for key, cells in columns.items()
    }


def unknown_figures(found: _Found) -> dict[str, Any]:
    """The value of a varying unknown is its latest."""
    records, rows = [], len(found.status)
    for name in (*found.shared, *found.varying):
        values, errors = (np.broadcast_to(own[name], rows) for own in (found.values, found.errors))
        last = latest(found.readings, values) or 0
        records.append(
            {
                "name": name,
                "kind": "shared"
                if name in found.shared
                else "smoothed"
                if name in found.drifts
                else "varying",
                "value": values[last],
                "error": errors[last],
                "min": _figure(np.min, values),
                "max": _figure(np.max, values),
                "rows_fixed": int((~np.isnan(values)).sum()),
                "rows_at_bound": int(np.broadcast_to(found.at_bound[name], rows).sum()),
            }
        )
    return _columns(records, ["name", "kind", "value", "error", "min", "max", "rows_fixed", "rows_at_bound"])


def reading_figures(found: _Found) -> dict[str, Any]:
    named, tags = Counter(name for names in found.suspects for name in names), found.readings.tags
    records = [
        {
            "name": name,
            "tag": tags.get(name, ""),
            "sigma": _figure(np.median, found.sigmas[name]),
            "mean_misfit": _figure(np.mean, values - found.reconciled[name]),
            "rms_residual": math.sqrt(_figure(np.mean, found.residuals[name] ** 2)),
            "gaps": int(np.isnan(values).sum()),
            "rows_suspect": named[name],
            "rows_left_out": int(found.left_out[name].sum()),
        }
        for name, values in found.readings.items()
    ]
    return _columns(records, list(records[0]))


def _to_error(value: float, error: float) -> float | None:
    """Rounded to the second digit of its error."""
    if math.isnan(value):
        return None
    return round(float(value), 1 - math.floor(math.log10(error))) if 0 < error < math.inf else float(value)


def _unknowns(found: _Found) -> Iterator[Part]:
    figures, rows, ok = unknown_figures(found), len(found.status), int(found.ok.sum())
    network: Network = found.network
    units = units_of(network, figures["name"])
    single, several = [], []
    for name, kind, value, error, low, high, fixed, at_bound in zip(*figures.values(), strict=True):
        cells = [with_unit(name, units.get(name)), _to_error(value, error), _to_error(error, error)]
        if kind == "shared" or rows == 1:
            single.append([*cells, "undetermined" if not fixed else "on a bound" if at_bound else ""])
            continue
        remarks = [
            "undetermined" + (f" in {counted(ok - fixed, 'row')}" if fixed else "")
            if fixed < max(ok, 1)
            else "",
            f"on a bound in {counted(at_bound, 'row')}" if at_bound else "",
        ]
        drift = (
            [float(f"{found.drifts[name]:.2g}") if fixed and name in found.drifts else None]
            if found.drifts
            else []
        )
        several.append(
            [*cells, _to_error(low, error), _to_error(high, error), *drift, "; ".join(filter(None, remarks))]
        )
    yield Grid("Unknowns with one value", ["shared" if rows > 1 else "unknown", "value", "error", ""], single)
    drift_heading = ["drift a " + ("row" if found.times is None else "day")] if found.drifts else []
    yield Grid(
        "Unknowns that vary", ["varying", "latest", "error", "min", "max", *drift_heading, ""], several
    )


def _undetermined(found: _Found, advice: Advice, max_rows: int | None) -> Iterator[Part]:
    if not found.undetermined or not found.ok.any():
        return
    lines = [
        f"The readings do not fix {listing(found.undetermined)}. The network keeps its own values for them."
    ]
    if len(found.undetermined) == 1:
        lines[0] = lines[0].replace("values for them", "value for it")
    for cluster in [cluster for cluster in advice.clusters if cluster.known][:max_rows]:
        lines.append(f"Of {listing(cluster.names)} they fix only, to first order:")
        lines += [f"  {text}" for text in cluster.known[:max_rows]]
    if advice.reading:
        effect = (
            f"it would fix {listing(advice.fixes)}" if advice.fixes else "but it would take more than one"
        )
        lines.append(
            f"One more reading would help most at {advice.reading}{':' if advice.fixes else ','} {effect}."
        )
    else:
        lines.append("No one further reading of the streams would help: they hardly respond there.")
    yield lines


def _agreement(found: _Found) -> str:
    from scipy.special import chdtrc

    if not found.ok.any():
        return "No row could be fitted."
    chi_square, freedom = found.chi_square[found.ok].sum(), found.degrees_of_freedom[found.ok].sum()
    if freedom < 0.5:
        return "No reading is checked by the others, so a gross error would not show."
    figure = f"{chi_square:,.{1 if chi_square >= 100 else 3}f}"
    text = f"Chi-square is {figure} on {counted(round(freedom), 'degree')} of freedom"
    chance, ratio = chdtrc(freedom, chi_square), chi_square / freedom
    sound = found.ok & ~np.array(list(map(bool, found.suspects)))
    rest, rest_freedom = found.chi_square[sound].sum(), found.degrees_of_freedom[sound].sum()
    if chance < _CHANCE and ratio > _NOTABLE and rest < _NOTABLE * rest_freedom:
        return f"{text}, but without the rows that have suspects {rest:,.1f} on {rest_freedom:,.0f}."
    if chance < _CHANCE and ratio > _NOTABLE:
        return (
            f"{text}. The readings miss the model by {math.sqrt(ratio):.3g} times their sigmas, so the "
            "errors are too small: a reading is wrong, an unknown is lacking, or the sigmas are too small."
        )
    if chance > 1 - _CHANCE and ratio < 1 / _NOTABLE and freedom >= _LEAST_TO_PRAISE:
        return f"{text}. The readings agree better than their sigmas say, so the errors may be too large."
    return f"{text}."


def _either(found: _Found, names: Sequence[str]) -> str:
    tags = found.readings.tags
    shown = [f"{name} [{tags[name]}]" if name in tags else name for name in names]
    return (
        " or ".join(shown)
        if len(shown) <= _NAMES_SHOWN
        else f"{shown[0]}, {shown[1]} or {len(shown) - 2} others"
    )


def _suspects(found: _Found) -> Iterator[Part]:
    named = {(name, row) for row, names in enumerate(found.suspects) for name in names}
    kept = sum(not found.left_out[name][row] for name, row in named)
    for bias in found.biases:
        first, last = (row_name(found.readings, row) for row in bias.rows)
        offset, error = _to_error(bias.offset, bias.error), _to_error(bias.error, bias.error)
        several, dropped = len(bias.names) > 1, found.left_out[bias.names[0]].any()
        yield (
            f"{_either(found, bias.names)} is off from about {first} to {last}, "
            + "unless the model is wrong there. "
            + ("The readings cannot tell which. If it is the first, it" if several else "It")
            + f" reads up to {offset:+g} (error {error:g}) against the others. "
            + (
                ("They are" if several else "It is") + " left out there."
                if dropped
                else "The values rest on it."
            )
        )
    rows: dict[tuple[str, ...], list[int]] = {}
    for row, errors in enumerate(found.gross_errors):
        for names in errors:
            rows.setdefault(names, []).append(row)
    if not rows:
        return
    count, chance = sum(map(bool, found.suspects)), _EXPECTED_ALARMS * found.ok.sum()
    head = f"{counted(count, 'row')} {'has a suspect' if count == 1 else 'have suspects'}"
    head += f"; chance alone gives up to about {chance:.0f}. " if chance >= 1 else ". "
    if 0 < kept < len(named):
        head += f"Of these readings, {kept:,} {'is' if kept == 1 else 'are'} still in the fit."
    else:
        head += "They are still in the fit." if kept else "They are left out."
    if any(len(names) > 1 for names in rows):
        head += " Readings that cannot be told apart stand together."
    cells: list[list[Any]] = [
        [_either(found, names), len(where), row_name(found.readings, where[0])]
        for names, where in sorted(rows.items(), key=lambda entry: -len(entry[1]))
    ]
    if rare := cells[_GROUPS_SHOWN:]:
        cells[_GROUPS_SHOWN:] = [[f"{len(rare):,} rarer ones", sum(count for _, count, _ in rare), ""]]
    yield head
    yield Grid("Suspects", ["suspect", "rows", "first"], cells)


def _failures(found: _Found) -> Iterator[str]:
    status: NDArray[np.str_] = found.status
    for word, cause in _CAUSES.items():
        if len(rows := np.flatnonzero(status == word)):
            yield f"{counted(len(rows), 'row')} {cause}, first {row_name(found.readings, int(rows[0]))}."


def on_unknowns(found: _Found, advice: Advice, max_rows: int | None) -> list[Part]:
    head = f"Fit to {counted(len(found.status), 'row')} of {counted(len(found.readings), 'reading')}. "
    return [head + _agreement(found), *_unknowns(found), *_undetermined(found, advice, max_rows)]


def on_readings(found: _Found) -> list[Part]:
    return [*_suspects(found), [*_failures(found), *found.notes]]


def fit_text(found: _Found, advice: Advice, max_rows: int | None) -> str:
    def text(part: Part) -> str:
        if isinstance(part, Grid):
            return table(part.headings, part.rows, max_rows)
        lines = [part] if isinstance(part, str) else part
        return "\n".join(
            textwrap.fill(line, _WIDTH, subsequent_indent="    " * line.startswith(" ")) for line in lines
        )

    return paragraphs(*map(text, (*on_unknowns(found, advice, max_rows), *on_readings(found))))
