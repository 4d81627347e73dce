"""What a join tells the user."""

from __future__ import annotations

import numpy as np

from geosac import columns
from geosac.advice import either, joined, option
from geosac.messages import count, few, show, warn
from geosac.names import Names
from geosac.weights.join.candidates import Candidate, Pairing
from geosac.weights.join.far import Map, MapCheck, looks_geographic
from geosac.weights.join.keys import BY_POSITION, Key, frame_ids, values_of
from geosac.weights.join.memory import Memory

UNCHECKED = (
    "The weights were joined on the index. The frame has neither the shapes nor an id column that "
    "they were made with, so a renumbering of its rows would not show."
)
COINCIDENT = (
    "Some rows lie at one place, and were joined to the weights in the order in which they come. "
    "To be sure of them, build the weights again on this frame."
)


def renumbered(candidate: Candidate) -> str:
    return (
        "The rows have been renumbered since the weights were made, so they were joined "
        f"{candidate.key.phrase}."
    )


def moved(rows: int) -> str:
    return (
        f"{count(rows, 'row')} lie where the weights remember other units, so they may be joined "
        "to the wrong rows. Build the weights again on this frame."
    )


def said_against_memory(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"The weights were joined {candidate.key.phrase}, as asked, but remember their units at "
        "other rows. To join them as they remember, leave out " + option(pairing.argument) + "."
    )


def no_ids(pairing: Pairing, key: Key) -> str:
    return (
        "A bare matrix has no ids, so it was joined by position and "
        + key.advice(pairing.argument)
        + " was not used. To join by id, pass a DataFrame labelled with the ids, or a Graph."
    )


def confirmed(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"{pairing.source.label} names no column of the frame, so it was joined "
        f"{candidate.key.phrase}. The map agrees."
    )


def unconfirmed(pairing: Pairing) -> str:
    return (
        "The frame has no column that the weights name, so their ids were joined as row numbers. "
        "That is right only if the rows are in the order they had when the file was written. If "
        "they are, pass " + BY_POSITION.advice(pairing.argument) + "."
    )


def numbered_units(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"The weights were joined {candidate.key.phrase}, which rests on row numbers alone, and no "
        "map can check it. Units numbered by ngroup() or factorize() need not be in the order of "
        "the rows that the weights were made on. If they are, pass "
        + candidate.key.advice(pairing.argument)
        + "; if not, key the weights and the units by the same names or codes."
    )


def could_be_either(pairing: Pairing, candidate: Candidate, rivals: list[Candidate]) -> str:
    others = " or ".join(rival.key.phrase for rival in rivals[:5])
    choices = joined(" or ", (r.key.advice(pairing.argument) for r in [candidate, *rivals[:5]]))
    return (
        f"The weights were joined {candidate.key.phrase}, but could also be joined {others}, "
        "with another result, and no map tells which is right. Say which: " + choices + "."
    )


def only_this_fits(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"The weights were joined {candidate.key.phrase}, which matches their ids and fits the "
        "map. To say so, pass " + candidate.key.advice(pairing.argument) + "."
    )


def another_fits(
    pairing: Pairing, first: Candidate, check: MapCheck, better: Candidate, switched: bool
) -> str:
    found = f"Joined {first.key.phrase}, {_far(pairing, check)}. "
    outcome = (
        f"The weights were joined {better.key.phrase} instead, which fits the map. To say so, pass "
        if switched
        else f"That was asked for, but joined {better.key.phrase} they fit the map: pass "
    )
    return found + outcome + better.key.advice(pairing.argument) + "."


def far_links(pairing: Pairing, candidate: Candidate, check: MapCheck, advise: bool = True) -> str:
    message = (
        f"Joined {candidate.key.phrase}, {_far(pairing, check)}. If the weights are geographic, "
        "they are joined to the wrong rows, as after sorting and renumbering: build them again on "
        "this frame."
    )
    say_so = " If they are not, say that the join is right with "
    return message + say_so + candidate.key.advice(pairing.argument) + "." if advise else message


def _far(pairing: Pairing, check: MapCheck) -> str:
    if check.example is None:
        return "the weights link none of the rows"
    start, end = (show(row) for row in Names(pairing.frame)[list(check.example)])
    share = f"{check.share:.0%}" if check.share >= 0.01 else "under 1%"
    return f"{share} of the links are between units far apart, such as rows {start} and {end}"


def report_cut(pairing: Pairing, candidate: Candidate, memory: Memory | None) -> None:
    unused = pairing.unused(candidate)
    if not len(unused) or (pairing.whole is not None and memory):
        return
    some = memory.name(unused[:5]) if memory else map(show, pairing.source.links.ids[unused[:5]])
    more = f" and {len(unused) - 5:,} more" * (len(unused) > 5)
    warn(
        f"The weights hold {count(len(unused), 'unit')} that the frame lacks "
        f"({', '.join(some)}{more}), and were cut down to the frame, joined {candidate.key.phrase}."
    )


def nearly_matches(pairing: Pairing, key: Key) -> bool:
    return bool(np.mean(pairing.locate(key) >= 0) > 0.5)


def refusal(pairing: Pairing, key: Key, the_map: Map, remembered: bool = False) -> str:
    """Why the weights cannot be joined on the key, and what to do."""
    frame, links = pairing.frame, pairing.source.links
    rivals = pairing.rivals(None)
    checks = [the_map.judge(rival) for rival in rivals]
    if any(v.confirms for v in checks) or (the_map.usable and looks_geographic(pairing.source)):
        rivals = [rival for rival, v in zip(rivals, checks, strict=True) if not v.contradicts]
    if remembered:
        way_out = "They remember their units: leave out " + option(pairing.argument) + "."
        return f"The weights cannot be joined {key.phrase}. " + way_out
    if key == BY_POSITION:
        size = len(links.ids)
        what = f"matrix is {size} × {size}" if links.positional else f"hold {count(size, 'unit')}"
        problem = (
            f"The weights {what}, but the frame has {count(len(frame), 'row')}, so they cannot be "
            "joined by position. "
        )
        return problem + _way_out(pairing, rivals)
    if key.kind == "column" and not (
        columns.has(frame, key.name) or key.name in [*filter(None, frame.index.names)]
    ):
        named = (
            f"the id field {show(key.name)}, which the frame lacks" if key.name else "no id field"
        )
        problem = f"The weights file names {named}. Its ids are {few(links.ids)}. "
        distinct = (column for column in pairing.columns() if values_of(frame, column).is_unique)
        near = [column for column in distinct if nearly_matches(pairing, column)]
        if rivals or not near:
            return problem + _way_out(pairing, rivals)
        return problem + _mismatch(pairing, near[0]) + _mend(pairing, near[0])
    frame_ids(frame, key)
    if nearly_matches(pairing, key) and (key == pairing.field or not rivals):
        by_column = [rival for rival in rivals if rival.key.kind == "column"]
        other = " " + _way_out(pairing, by_column) if by_column else ""
        return _mismatch(pairing, key) + _mend(pairing, key) + other
    return _mismatch(pairing, key) + _way_out(pairing, rivals)


def _mismatch(pairing: Pairing, key: Key) -> str:
    candidate = Candidate(key, pairing.locate(key), pairing.source.links.matrix)
    absent = values_of(pairing.frame, key)[candidate.units < 0]
    extra, n = pairing.source.links.ids[pairing.unused(candidate)], len(candidate.units)
    only_weights = f"Ids only in the weights: {few(extra)}. " if len(extra) else ""
    return (
        f"{n - len(absent):,} of the {n:,} ids in {key} match the weights. "
        f"Ids only in the frame: {few(absent)}. {only_weights}"
    )


def _mend(pairing: Pairing, key: Key) -> str:
    rows = Names(pairing.frame)[pairing.locate(key) < 0]
    mend = f"Correct the ids of rows {few(rows)}, or drop those rows"
    if key in (pairing.field, pairing.default):
        return mend + "."
    return mend + ", and pass " + key.advice(pairing.argument) + "."


def _way_out(pairing: Pairing, rivals: list[Candidate]) -> str:
    choices = joined(" or ", (rival.key.advice(pairing.argument) for rival in rivals[:5]))
    if len(rivals) == 1:
        return (
            f"They would match {rivals[0].key.phrase}. If they were built so, pass " + choices + "."
        )
    if rivals:
        return (
            "They would match in several ways, of which only one is right. Pass the one that they "
            "were built on: " + choices + "."
        )
    return either(
        "No column matches. Add the one that the weights were built on, or build them again.",
        "No column matches. Use the layer that the weights were built on, or build them again.",
    )
