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
    """The reading to use. Whatever may make it wrong is said in a warning."""
    memory = Memory.of(pairing)
    if id is not None:
        reading = _as_said(pairing, Key.of(id), memory)
    else:
        key = pairing.usual_key()
        usual = pairing.read(key) if key.kind != "column" or _has(pairing, key) else None
        reading = _remembered(memory, usual) or _by_the_map(pairing, key, usual, memory)
    words.report_cut(pairing, reading, memory)
    meaning.check(pairing, reading)
    return reading


def _has(pairing: Pairing, key: Key) -> bool:
    return key in (pairing.field, pairing.default, pairing.hint)


def _as_said(pairing: Pairing, key: Key, memory: Memory | None) -> Candidate:
    source, land = pairing.source, far.Map(pairing.frame, pairing.source)
    if source.is_bare_matrix and key.kind == "column" and (plain := pairing.read(BY_POSITION)):
        # A matrix has no ids, unless the map shows that its row numbers are meant.
        said = pairing.read(key)
        if said and (not said.differs_from(plain) or _fits_better(land, land.judge(plain), [said])):
            return said
        warn(words.no_ids(pairing, key))
        return _checked(pairing, plain, land, said=True)
    if key != BY_POSITION:
        frame_ids(pairing.frame, key)
    on_column = memory and memory.by_column(key)
    reading = on_column or pairing.read(key)
    places = memory and memory.places()
    known = memory and ((places and memory.by_location(*places)) or memory.by_column())
    if reading is None:
        raise ValueError(words.refusal(pairing, key, land, remembered=bool(known)))
    if places and _in_place(reading, *places):
        return reading
    if (
        known
        and known.differs_from(reading)
        and (known.key == BY_LOCATION or not (on_column or land.judge(reading).confirms))
    ):
        warn(words.said_against_memory(pairing, reading))
        return reading
    return _checked(pairing, reading, land, said=True)


def _remembered(memory: Memory | None, usual: Candidate | None) -> Candidate | None:
    """The reading that puts every row on the unit that was in its place, if there is one."""
    if memory is None or (places := memory.places()) is None:
        return None
    coincident = memory.coincident
    if usual and not coincident and _in_place(usual, *places):
        return usual
    # Only ids can tell apart rows that lie at one place.
    by_id = [r for r in (memory.by_column(), usual) if r and _in_place(r, *places)]
    reading = by_id[0] if coincident and by_id else memory.by_location(*places)
    if reading is None:
        return None
    if usual and np.array_equal(usual.units, reading.units):
        return usual
    note(words.renumbered(reading))
    if coincident and not by_id:
        warn(words.COINCIDENT)
    return reading


def _in_place(reading: Candidate, then: Any, now: Any) -> bool:
    return bool(reading.units.min() >= 0 and np.array_equal(then[reading.units], now))


def _by_the_map(
    pairing: Pairing, key: Key, usual: Candidate | None, memory: Memory | None
) -> Candidate:
    land = far.Map(pairing.frame, pairing.source)
    by_columns = memory.by_columns if memory else []
    if usual and not is_counter(pairing.frame.index):  # such an index is a witness too
        said = memory and memory.facts["joined_on"]
        by_columns = sorted(by_columns, key=lambda r: (r.key.name != said, r.differs_from(usual)))
    by_column, others = next(iter(by_columns), None), by_columns[1:]
    if memory and by_column and others and by_column.key.name != memory.facts["joined_on"]:
        verdict = land.judge(by_column)
        if better := _fits_better(land, verdict, others):
            by_column = better
        elif not verdict.confirms:
            warn(words.could_be_either(pairing, by_column, others))
            return by_column
    if memory and by_column and not (usual and np.array_equal(usual.units, by_column.units)):
        verdict = land.judge(by_column)
        if not (usual and _fits_better(land, verdict, [usual])):
            return _by_remembered_column(pairing, by_column, usual, memory, verdict)
    if usual:
        return _checked(pairing, usual, land, said=False, memory=memory)
    nearly = _has(pairing, key) and words.nearly_matches(pairing, key) and key == pairing.field
    better = None if nearly else _fits_better(land, None, pairing.rivals(None))
    if better is None:
        raise ValueError(words.refusal(pairing, key, land))
    # Ids that are not row numbers do not match a column by chance.
    (note if pairing.numbers is None else warn)(words.only_this_fits(pairing, better))
    return better


def _by_remembered_column(
    pairing: Pairing,
    reading: Candidate,
    usual: Candidate | None,
    memory: Memory,
    verdict: far.MapCheck,
) -> Candidate:
    values = values_of(pairing.frame, reading.key)
    # Text that has moved while the index counts from 0 leaves no doubt which was renumbered.
    sure = reading.key.name == memory.facts["joined_on"] or (
        values.dtype.kind not in "iuf" and is_counter(pairing.frame.index)
    )
    if usual and not sure and not verdict.confirms:
        # Nobody said that the column is an id, and it may have been numbered afresh.
        reading, other = (usual, reading) if is_counter(values) else (reading, usual)
        warn(words.could_be_either(pairing, reading, [other]))
    else:
        note(words.renumbered(reading))
    if verdict.contradicts and far.looks_geographic(pairing.source):
        warn(words.far_links(pairing, reading, verdict))
    return reading


def _checked(
    pairing: Pairing, reading: Candidate, land: far.Map, said: bool, memory: Memory | None = None
) -> Candidate:
    """This reading, unless the map prefers another and the user has not insisted."""
    verdict = land.judge(reading)
    if verdict.telling and verdict.example is None:
        if not said and _rests_on_row_numbers(pairing, reading) and pairing.source.is_path:
            note(words.confirmed(pairing, reading))
        return reading
    by_chance = not said and not verdict.confirms and _rests_on_row_numbers(pairing, reading)
    rivals = pairing.rivals(reading) if by_chance or verdict.example or land.usable else []
    if better := _fits_better(land, verdict, rivals):
        if not said and better.key == pairing.hint:
            return better
        warn(words.another_fits(pairing, reading, verdict, better, switched=not said))
        return reading if said else better
    if verdict.contradicts and far.looks_geographic(pairing.source):
        sure = bool(pairing.source.origin.get("on_map"))
        (warn if sure or not said else note)(
            words.far_links(pairing, reading, verdict, not (said or sure))
        )
    elif by_chance and rivals:
        warn(words.could_be_either(pairing, reading, rivals))
    elif by_chance and reading.key == BY_POSITION and not pairing.source.links.positional:
        warn(words.unconfirmed(pairing))
    elif memory and (moved := _moved(memory, reading)):
        warn(words.moved(moved))
    elif not said and not land.usable and _numbers_its_units(pairing, reading, memory):
        warn(words.numbered_units(pairing, reading))
    elif memory and moved is None and not verdict.confirms and _is_counted(memory, reading):
        note(words.UNCHECKED)
    return reading


def _fits_better(
    land: far.Map, verdict: far.MapCheck | None, rivals: list[Candidate]
) -> Candidate | None:
    """The rival with the fewest far links, if the map confirms it and clearly prefers it."""
    scored = [(v.share, i) for i, rival in enumerate(rivals) if (v := land.judge(rival)).confirms]
    if not scored:
        return None
    share, best = min(scored)
    clearly = verdict is None or share < (
        verdict.share / 2 if verdict.contradicts else min(verdict.share, 1e-9)
    )
    return rivals[best] if clearly else None


def _rests_on_row_numbers(pairing: Pairing, reading: Candidate) -> bool:
    """Whether only a likeness of the ids to row numbers speaks for the reading."""
    source, key = pairing.source, reading.key
    if pairing.numbers is None or source.on_frame or source.is_bare_matrix:
        return False
    if key == BY_POSITION or key == pairing.field:
        return key == BY_POSITION
    if key != pairing.default:
        return False
    in_order = np.array_equal(reading.units, np.arange(len(pairing.numbers)))
    if in_order and not source.from_file and np.any(np.diff(pairing.numbers) < 0):
        return False  # the weights list the units in the frame's own, unsorted, order
    named = key != BY_INDEX or pairing.frame.index.name is not None
    return not named or source.from_file or len(pairing.unused(reading)) > 0


def _numbers_its_units(pairing: Pairing, reading: Candidate, memory: Memory | None) -> bool:
    """Whether units that count from 0, as ngroup() makes them, have met weights keyed by row."""
    source, key = pairing.source, reading.key
    if key != pairing.default or pairing.numbers is None or not source.names_no_field:
        return False
    name = pairing.frame.index.name if key == BY_INDEX else key.name
    if name is None or name == source.links.id_field or ids.as_integer(source.links.ids.min()) != 0:
        return False
    if memory:
        return not memory.by_columns and memory.places() is None
    return key != BY_INDEX and "on_map" not in source.origin  # a lattice has no other ids


def _moved(memory: Memory, reading: Candidate) -> int | None:
    """The rows that lie where the weights remember another unit, if most lie at known places."""
    if (places := memory.places()) is None:
        return None
    then, now = places
    known = np.isin(now, then)
    return int(np.sum(known & (then[reading.units] != now))) if known.mean() > 0.5 else None


def _is_counted(memory: Memory, reading: Candidate) -> bool:
    """Whether the reading is on an index that may be the work of reset_index, and no more."""
    counted = memory.pairing.frame.index.equals(pd.RangeIndex(len(reading.units)))
    return reading.key == BY_INDEX and counted and not memory.by_columns
