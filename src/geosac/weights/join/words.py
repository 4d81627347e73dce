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
    "The weights were joined to the rows on the index. geosac could not check that match, because "
    "the frame has neither the shapes nor an id column that the weights were built with. If the "
    "rows were sorted and renumbered since then, they have the wrong neighbours."
)
COINCIDENT = (
    "Some rows share one location, so geosac cannot tell them apart, and matched them to the "
    "weights in their present order. If that order has changed, they have each other's neighbours. "
    "To be sure, build the weights again on this frame."
)


def renumbered(candidate: Candidate) -> str:
    return (
        "The rows have been renumbered since the weights were made, so they were joined "
        f"{candidate.key.phrase}."
    )


def moved(rows: int) -> str:
    return (
        f"For {count(rows, 'row')}, the location belonged to a different id when the weights were "
        "built. The weights may be joined to the wrong rows, which would make the result wrong. "
        "Build the weights again on this frame."
    )


def said_against_memory(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"The weights were joined to the rows {candidate.key.phrase}, as asked. But the weights "
        "record which places they were built on, and by that record they are now on the wrong "
        "rows. To let geosac match them by that record, leave out " + option(pairing.argument) + "."
    )


def no_ids(pairing: Pairing, key: Key) -> str:
    return (
        "A matrix without labels has no ids, so it was joined by position (its first row to the "
        "frame's first row, and so on) and "
        + key.advice(pairing.argument)
        + " was not used. To join by id, pass a DataFrame labelled with the ids, or a Graph."
    )


def confirmed(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"{pairing.source.label} does not say which column holds its ids, so it was joined "
        f"{candidate.key.phrase}. The match looks right: its neighbours are close on the map."
    )


def unconfirmed(pairing: Pairing) -> str:
    return (
        "The weights do not name an id column that the frame has, so their ids were read as row "
        "numbers. If the rows have been reordered since the file was written, they get the wrong "
        "neighbours: build the weights again. If the order is unchanged, confirm that with "
        + BY_POSITION.advice(pairing.argument)
        + "."
    )


def numbered_units(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"The weights were joined to the rows {candidate.key.phrase}, which rests on row numbers "
        "alone, and there is no map to check the match against. Places numbered by ngroup() or "
        "factorize() may be in a different order from the rows that the weights were built on, "
        "and would then get the wrong neighbours. If the order is the same, pass "
        + candidate.key.advice(pairing.argument)
        + "; if not, give the weights and the places the same names or codes."
    )


def could_be_either(pairing: Pairing, candidate: Candidate, rivals: list[Candidate]) -> str:
    others = " or ".join(rival.key.phrase for rival in rivals[:5])
    choices = joined(" or ", (r.key.advice(pairing.argument) for r in [candidate, *rivals[:5]]))
    return (
        f"The weights were joined to the rows {candidate.key.phrase}, but could also be joined "
        f"{others}. That would give the rows different neighbours and change the result, and "
        "geosac cannot tell which is right. Say which ids the weights were built on: "
        + choices
        + "."
    )


def only_this_fits(pairing: Pairing, candidate: Candidate) -> str:
    return (
        f"The weights were joined {candidate.key.phrase}, which matches their ids and fits the "
        "map: the neighbours are close together. To confirm this choice, pass "
        + candidate.key.advice(pairing.argument)
        + "."
    )


def another_fits(
    pairing: Pairing, first: Candidate, check: MapCheck, better: Candidate, switched: bool
) -> str:
    asked = "" if switched else ", as you asked"
    found = f"When the weights are joined to the rows {first.key.phrase}{asked}, "
    found += f"{_far(pairing, check)}. "
    outcome = (
        f"So the weights were joined {better.key.phrase} instead, which fits the map. To confirm "
        "this choice, pass "
        if switched
        else f"That join was used, so the result may be wrong. Joining {better.key.phrase} fits "
        "the map better. To do that, pass "
    )
    return found + outcome + better.key.advice(pairing.argument) + "."


def far_links(pairing: Pairing, candidate: Candidate, check: MapCheck, advise: bool = True) -> str:
    message = (
        f"The weights were joined to the rows {candidate.key.phrase}, but {_far(pairing, check)}. "
        "If the weights are meant to link nearby places, they are joined to the wrong rows, as "
        "happens after sorting and renumbering, and the result is wrong. Build the weights again "
        "on this frame."
    )
    confirm = (
        " Only if distant places are meant to be linked, as by trade, turn this warning off with "
    )
    return message + confirm + candidate.key.advice(pairing.argument) + "." if advise else message


def _far(pairing: Pairing, check: MapCheck) -> str:
    if check.example is None:
        return "no row has a neighbour"
    start, end = (show(row) for row in Names(pairing.frame)[list(check.example)])
    share = f"{check.share:.0%}" if check.share >= 0.01 else "under 1%"
    return (
        f"{share} of the pairs of neighbours are far apart on the map, such as rows {start} and "
        f"{end}"
    )


def report_cut(pairing: Pairing, candidate: Candidate, memory: Memory | None) -> None:
    unused = pairing.unused(candidate)
    if not len(unused) or (pairing.whole is not None and memory):
        return
    some = memory.name(unused[:5]) if memory else map(show, pairing.source.links.ids[unused[:5]])
    more = f" and {len(unused) - 5:,} more" * (len(unused) > 5)
    warn(
        f"The weights include {count(len(unused), 'place')} that the frame lacks "
        f"({', '.join(some)}{more}). The weights were joined {candidate.key.phrase} and cut down "
        "to the frame's rows, so some rows may have lost neighbours. If you did not mean to leave "
        "places out, check the ids."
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
        way_out = "They record which places they were built on, so geosac can match them itself: "
        way_out += "leave out " + option(pairing.argument) + "."
        return f"The weights cannot be joined {key.phrase}. " + way_out
    if key == BY_POSITION:
        size = len(links.ids)
        what = f"matrix is {size} × {size}" if links.positional else f"hold {count(size, 'place')}"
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
        if rivals or not (near := _nearest_column(pairing)):
            return problem + _way_out(pairing, rivals)
        return problem + _mismatch(pairing, near) + _mend(pairing, near)
    frame_ids(frame, key)
    if nearly_matches(pairing, key) and (key == pairing.field or not rivals):
        by_column = [rival for rival in rivals if rival.key.kind == "column"]
        other = " " + _way_out(pairing, by_column) if by_column else ""
        return _mismatch(pairing, key) + _mend(pairing, key) + other
    if not rivals and (near := _nearest_column(pairing)):
        closer = "Another column comes closer: " + _mismatch(pairing, near)
        return _mismatch(pairing, key) + closer + _mend(pairing, near, advise=True)
    return _mismatch(pairing, key) + _way_out(pairing, rivals)


def _nearest_column(pairing: Pairing) -> Key | None:
    """The column that matches the most ids, of those that match most of the rows but not all."""
    distinct = (key for key in pairing.columns() if values_of(pairing.frame, key).is_unique)
    shares = {key: float(np.mean(pairing.locate(key) >= 0)) for key in distinct}
    near = [key for key, share in shares.items() if 0.5 < share < 1]
    return max(near, key=shares.__getitem__, default=None)


def _mismatch(pairing: Pairing, key: Key) -> str:
    candidate = Candidate(key, pairing.locate(key), pairing.source.links.matrix)
    absent = values_of(pairing.frame, key)[candidate.units < 0]
    extra, n = pairing.source.links.ids[pairing.unused(candidate)], len(candidate.units)
    only_weights = f"Ids only in the weights: {few(extra)}. " if len(extra) else ""
    return (
        f"{n - len(absent):,} of the {n:,} ids in {key} match the weights. "
        f"Ids only in the frame: {few(absent)}. {only_weights}"
    )


def _mend(pairing: Pairing, key: Key, advise: bool = False) -> str:
    rows = Names(pairing.frame)[pairing.locate(key) < 0]
    mend = f"Correct the ids of rows {few(rows)}, or drop those rows"
    if not advise and key in (pairing.field, pairing.default):
        return mend + "."
    return mend + ", and pass " + key.advice(pairing.argument) + "."


def _way_out(pairing: Pairing, rivals: list[Candidate]) -> str:
    choices = joined(" or ", (rival.key.advice(pairing.argument) for rival in rivals[:5]))
    if len(rivals) == 1:
        return (
            f"The weights would match the rows {rivals[0].key.phrase}. If that is how the weights "
            "were built, pass " + choices + "."
        )
    if rivals:
        return (
            "The weights would match the rows in several ways, of which only one is right. Pass "
            "the ids that the weights were built on: " + choices + "."
        )
    return either(
        "No column matches the weights' ids. Add the id column that the weights were built on, or "
        "build the weights again.",
        "No column matches the weights' ids. Use the layer that the weights were built on, or "
        "build the weights again.",
    )
