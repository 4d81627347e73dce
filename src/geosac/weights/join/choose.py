"""The one decision: what the weights are joined on.

The evidence counts in this order: what the user said, what a Graph remembers, the map, and the ids
alone. docs/weights.md gives the rules as a user needs them.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosac.formats import ids
from geosac.messages import note, warn
from geosac.weights.join import far, meaning, words
from geosac.weights.join.candidates import Candidate, Pairing
from geosac.weights.join.keys import BY_INDEX, BY_LOCATION, BY_POSITION, Key, frame_ids, values_of
from geosac.weights.join.memory import Memory, is_counter


def join(pairing: Pairing, id: Any = None) -> Candidate:
    """The candidate to use. Whatever may make it wrong is said in a warning."""
    memory = Memory.of(pairing)
    if id is not None:
        candidate = _as_said(pairing, Key.of(id), memory)
    else:
        key = pairing.usual_key()
        usual = pairing.candidate(key) if key.kind != "column" or _has(pairing, key) else None
        candidate = _remembered(memory, usual) or _by_the_map(pairing, key, usual, memory)
    words.report_cut(pairing, candidate, memory)
    meaning.check(pairing, candidate)
    return candidate


def _has(pairing: Pairing, key: Key) -> bool:
    return key in (pairing.field, pairing.default, pairing.hint)


def _as_said(pairing: Pairing, key: Key, memory: Memory | None) -> Candidate:
    source, the_map = pairing.source, far.Map(pairing.frame, pairing.source)
    if source.is_bare_matrix and key.kind == "column" and (plain := pairing.candidate(BY_POSITION)):
        # A matrix has no ids, unless the map shows that its row numbers are meant.
        said = pairing.candidate(key)
        if said and (
            not said.differs_from(plain) or _fits_better(the_map, the_map.judge(plain), [said])
        ):
            return said
        warn(words.no_ids(pairing, key))
        return _checked(pairing, plain, the_map, said=True)
    if key != BY_POSITION:
        frame_ids(pairing.frame, key)
    on_column = memory and memory.by_column(key)
    candidate = on_column or pairing.candidate(key)
    places = memory and memory.places()
    known = memory and ((places and memory.by_location(*places)) or memory.by_column())
    if candidate is None:
        raise ValueError(words.refusal(pairing, key, the_map, remembered=bool(known)))
    if places and _in_place(candidate, *places):
        return candidate
    if (
        known
        and known.differs_from(candidate)
        and (known.key == BY_LOCATION or not (on_column or the_map.judge(candidate).confirms))
    ):
        warn(words.said_against_memory(pairing, candidate))
        return candidate
    return _checked(pairing, candidate, the_map, said=True)


def _remembered(memory: Memory | None, usual: Candidate | None) -> Candidate | None:
    """The candidate that puts every row on the unit that was in its place, if there is one."""
    if memory is None or (places := memory.places()) is None:
        return None
    coincident = memory.coincident
    if usual and not coincident and _in_place(usual, *places):
        return usual
    # Only ids can tell apart rows that lie at one place.
    by_id = [r for r in (memory.by_column(), usual) if r and _in_place(r, *places)]
    candidate = by_id[0] if coincident and by_id else memory.by_location(*places)
    if candidate is None:
        return None
    if usual and np.array_equal(usual.units, candidate.units):
        return usual
    note(words.renumbered(candidate))
    if coincident and not by_id:
        warn(words.COINCIDENT)
    return candidate


def _in_place(candidate: Candidate, then: Any, now: Any) -> bool:
    return bool(candidate.units.min() >= 0 and np.array_equal(then[candidate.units], now))


def _by_the_map(
    pairing: Pairing, key: Key, usual: Candidate | None, memory: Memory | None
) -> Candidate:
    the_map = far.Map(pairing.frame, pairing.source)
    by_columns = memory.by_columns if memory else []
    if usual and not is_counter(pairing.frame.index):  # such an index is a witness too
        said = memory and memory.facts["joined_on"]
        by_columns = sorted(by_columns, key=lambda r: (r.key.name != said, r.differs_from(usual)))
    by_column, others = next(iter(by_columns), None), by_columns[1:]
    if memory and by_column and others and by_column.key.name != memory.facts["joined_on"]:
        check = the_map.judge(by_column)
        if better := _fits_better(the_map, check, others):
            by_column = better
        elif not check.confirms:
            warn(words.could_be_either(pairing, by_column, others))
            return by_column
    if memory and by_column and not (usual and np.array_equal(usual.units, by_column.units)):
        check = the_map.judge(by_column)
        if not (usual and _fits_better(the_map, check, [usual])):
            return _by_remembered_column(pairing, by_column, usual, memory, check)
    if usual:
        return _checked(pairing, usual, the_map, said=False, memory=memory)
    nearly = _has(pairing, key) and words.nearly_matches(pairing, key) and key == pairing.field
    better = None if nearly else _fits_better(the_map, None, pairing.rivals(None))
    if better is None:
        raise ValueError(words.refusal(pairing, key, the_map))
    # Ids that are not row numbers do not match a column by chance.
    (note if pairing.numbers is None else warn)(words.only_this_fits(pairing, better))
    return better


def _by_remembered_column(
    pairing: Pairing,
    candidate: Candidate,
    usual: Candidate | None,
    memory: Memory,
    check: far.MapCheck,
) -> Candidate:
    values = values_of(pairing.frame, candidate.key)
    # Text that has moved while the index counts from 0 leaves no doubt which was renumbered.
    sure = candidate.key.name == memory.facts["joined_on"] or (
        values.dtype.kind not in "iuf" and is_counter(pairing.frame.index)
    )
    if usual and not sure and not check.confirms:
        # Nobody said that the column is an id, and it may have been numbered afresh.
        candidate, other = (usual, candidate) if is_counter(values) else (candidate, usual)
        warn(words.could_be_either(pairing, candidate, [other]))
    else:
        note(words.renumbered(candidate))
    if check.contradicts and far.looks_geographic(pairing.source):
        warn(words.far_links(pairing, candidate, check))
    return candidate


def _checked(
    pairing: Pairing,
    candidate: Candidate,
    the_map: far.Map,
    said: bool,
    memory: Memory | None = None,
) -> Candidate:
    """This candidate, unless the map prefers another and the user has not insisted."""
    check = the_map.judge(candidate)
    if check.telling and check.example is None:
        if not said and _rests_on_row_numbers(pairing, candidate) and pairing.source.is_path:
            note(words.confirmed(pairing, candidate))
        return candidate
    by_chance = not said and not check.confirms and _rests_on_row_numbers(pairing, candidate)
    rivals = pairing.rivals(candidate) if by_chance or check.example or the_map.usable else []
    if better := _fits_better(the_map, check, rivals):
        if not said and better.key == pairing.hint:
            return better
        warn(words.another_fits(pairing, candidate, check, better, switched=not said))
        return candidate if said else better
    if check.contradicts and far.looks_geographic(pairing.source):
        sure = bool(pairing.source.origin.get("on_map"))
        (warn if sure or not said else note)(
            words.far_links(pairing, candidate, check, not (said or sure))
        )
    elif by_chance and rivals:
        warn(words.could_be_either(pairing, candidate, rivals))
    elif by_chance and candidate.key == BY_POSITION and not pairing.source.links.positional:
        warn(words.unconfirmed(pairing))
    elif memory and (moved := _moved(memory, candidate)):
        warn(words.moved(moved))
    elif not said and not the_map.usable and _numbers_its_units(pairing, candidate, memory):
        warn(words.numbered_units(pairing, candidate))
    elif memory and moved is None and not check.confirms and _is_counted(memory, candidate):
        note(words.UNCHECKED)
    return candidate


def _fits_better(
    the_map: far.Map, check: far.MapCheck | None, rivals: list[Candidate]
) -> Candidate | None:
    """The rival with the fewest far links, if the map confirms it and clearly prefers it."""
    scored = [
        (v.share, i) for i, rival in enumerate(rivals) if (v := the_map.judge(rival)).confirms
    ]
    if not scored:
        return None
    share, best = min(scored)
    clearly = check is None or share < (
        check.share / 2 if check.contradicts else min(check.share, 1e-9)
    )
    return rivals[best] if clearly else None


def _rests_on_row_numbers(pairing: Pairing, candidate: Candidate) -> bool:
    """Whether only a likeness of the ids to row numbers speaks for the candidate."""
    source, key = pairing.source, candidate.key
    if pairing.numbers is None or source.on_frame or source.is_bare_matrix:
        return False
    if key == BY_POSITION or key == pairing.field:
        return key == BY_POSITION
    if key != pairing.default:
        return False
    in_order = np.array_equal(candidate.units, np.arange(len(pairing.numbers)))
    if in_order and not source.from_file and np.any(np.diff(pairing.numbers) < 0):
        return False  # the weights list the units in the frame's own, unsorted, order
    named = key != BY_INDEX or pairing.frame.index.name is not None
    return not named or source.from_file or len(pairing.unused(candidate)) > 0


def _numbers_its_units(pairing: Pairing, candidate: Candidate, memory: Memory | None) -> bool:
    """Whether units that count from 0, as ngroup() makes them, have met weights keyed by row."""
    source, key = pairing.source, candidate.key
    if key != pairing.default or pairing.numbers is None or not source.names_no_field:
        return False
    name = pairing.frame.index.name if key == BY_INDEX else key.name
    if name is None or name == source.links.id_field or ids.as_integer(source.links.ids.min()) != 0:
        return False
    if memory:
        return not memory.by_columns and memory.places() is None
    return key != BY_INDEX and "on_map" not in source.origin  # a lattice has no other ids


def _moved(memory: Memory, candidate: Candidate) -> int | None:
    """The rows that lie where the weights remember another unit, if most lie at known places."""
    if (places := memory.places()) is None:
        return None
    then, now = places
    known = np.isin(now, then)
    return int(np.sum(known & (then[candidate.units] != now))) if known.mean() > 0.5 else None


def _is_counted(memory: Memory, candidate: Candidate) -> bool:
    """Whether the candidate is on an index that may be the work of reset_index, and no more."""
    counted = memory.pairing.frame.index.equals(pd.RangeIndex(len(candidate.units)))
    return candidate.key == BY_INDEX and counted and not memory.by_columns
