"""The report's own sentences."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

from geosac._version import __version__
from geosac.arrays import empty_rows
from geosac.messages import count
from geosac.premises.base import ASSUMED, FAILS, HOLDS
from geosac.premises.draws import ENOUGH_DRAWS
from geosac.report.findings import Findings, Skipped, can_follow, has_regressors, verdict
from geosac.results.base import LEVEL, Described, Result, format_p
from geosac.results.coefficients import CHANGED

# For each method: what it is called in a sentence, and what it takes for granted.
_METHODS = {
    "randomization": ("z-test under randomisation", "equal variances"),
    "normal": ("z-test with the regression's moments", "equal variances"),
    "robust": ("z-test robust to unequal variances", "independence alone"),
    "population": ("z-test by population", "variances that follow the population"),
    "fitted": ("z-test that allows for the fit", "equal variances"),
    "drawn population": ("permutation test by population", "variances that follow the population"),
    "permutation": ("permutation test", "equal variances"),
    "sign": ("test by random signs", "symmetric errors"),
    "model": ("test by draws from the fitted model", "that model"),
}


def method(result: Result) -> tuple[str, str]:
    drawn = hasattr(result, "n_resamples") and _METHODS.get(f"drawn {result.method}")
    return drawn or _METHODS[result.method]


class Question(NamedTuple):
    """``result`` gave the answer, or is the reason that there is none."""

    text: str
    answer: str
    result: Described | Skipped | None = None


def questions(found: Findings) -> dict[str, Question]:
    def of(text: str, result: Described | Skipped) -> Question:
        answer = "Left out. " + result.why if isinstance(result, Skipped) else result.answer
        return Question(text, answer, result)

    return {
        "pattern": of("Is there a pattern?", found.moran),
        "trust": Question("Can that p-value be trusted?", trust(found)),
        "where": of("Where is it?", found.regions),
        "reach": of("How far does it reach?", found.curve),
        "matter": of("Does it change your conclusions?", found.coefficients),
        "model": of("Which model next?", found.scores),
    }


def cautions(asked: Iterable[Question]) -> list[tuple[str, str]]:
    """Each with its question. A premise that several answers rest on is told of once."""
    told, seen = [], set[str]()
    for each in asked:
        if each.result and each.result.caution:
            failed = set((states := each.result.premises["state"]).index[states == FAILS])
            told += [(each.text, each.result.caution)] * bool(failed - seen)
            seen |= failed
    return told


class Notes:
    """Each note once: those of the main test at the top, and the others' where they belong."""

    def __init__(self, found: Findings, recorded: list[str]) -> None:
        others = {note for each in found.further for note in each.notes}
        self.main = [note for note in recorded if note in found.moran.notes or note not in others]
        self._shown = set(self.main)

    def of(self, result: Described) -> list[str]:
        fresh = [note for note in result.notes if note not in self._shown and can_follow(note)]
        self._shown.update(fresh)
        return fresh


def next_step(found: Findings) -> str:
    moran, regions, terms = found.moran, found.regions, found.coefficients
    placed = regions and regions.pvalue <= LEVEL and not regions.caution
    if moran.caution:
        return "Act on the first caution, before you use these answers."
    if terms and terms.caution:
        return "Act on the caution about the coefficients, before you report them."
    if not verdict(moran):
        elsewhere = {
            "a two-sided test": moran.alternative != "two-sided" and abs(moran.z) > 1.96,
            "the regions": placed,
            "the correlogram": found.curve and found.curve.pvalue <= LEVEL,
            "the test by draws": found.perm and verdict(found.perm),
            "the other weights": found.weights_agree is False,
        }
        if seen := [name for name, shows in elsewhere.items() if shows]:
            return f"Look at {' and '.join(seen)}, which may show what the main test does not."
        if terms and terms.answer.startswith(CHANGED):
            return "Report the test, and the confidence intervals in place of the ordinary ones."
        return "None. Report the test with its weights, as the last paragraph does."
    look = f"Look at {'the regions' if placed else 'the residuals'} for a regressor that is missing"
    if not has_regressors(found.sample):
        return "Explain the pattern: give a formula such as y ~ x, and test what it leaves."
    if moran.model:
        return f"{look}; or fit a model that allows for more, and test it again."
    steps = ["report the intervals that allow for the pattern"]
    if found.scores and found.scores.suggestion != "none":
        steps.append("fit the suggested model and test it again")
    return f"{look}. Failing that, {', or '.join(steps)}."


def agreement(found: Findings) -> str:
    """What follows the headline."""
    if not found.perm or found.moran.caution:  # those tests share the premise that failed
        return ""
    name, p = method(found.perm)[0], format_p(found.perm.pvalue)
    agrees = verdict(found.moran) == verdict(found.perm)
    tests = f"The {name} {'agrees' if agrees else 'disagrees at the 5% level'} (p {p})."
    draws = found.perm.n_resamples
    if not can_reject(found.perm):
        tests = f"With only {count(draws, 'draw')}, the {name} cannot reject at the 5% level."
    if found.weights_agree is None:
        return tests
    if found.weights_agree:
        return tests + " The other weights tried give the same finding."
    return tests + " The finding depends on the weights: see the table below."


def trust(found: Findings) -> str:
    """The table of premises in a line."""
    states = found.moran.premises["state"].value_counts()
    if found.moran.caution:
        said = f"Not as it stands: {count(states[FAILS], 'premise')} failed."
    else:
        words = {
            HOLDS: "held",
            FAILS: "failed without changing the finding",
            ASSUMED: "could only be assumed",
        }
        parts = [f"{states[state]} {what}" for state, what in words.items() if state in states]
        said = f"Of its {states.sum()} premises, {' and '.join(parts)}."
        said = f"Each of its {states.sum()} premises held." if [*states.index] == [HOLDS] else said
    able = [check for check in found.checks if can_reject(check)]
    said += " The tests disagree at the 5% level." * (len(set(map(verdict, able))) > 1)
    return said + " The finding depends on the weights." * (found.weights_agree is False)


def can_reject(result: Result) -> bool:
    return result.premises["state"].get(ENOUGH_DRAWS.name) != FAILS


def paragraph(found: Findings, seed: int) -> str:
    """Methods and results, as for a paper."""
    sentences = [found.moran.sentence, *_left_out(found)]
    sentences += [found.perm.sentence] if found.perm else []
    if found.robust and found.robust is not found.moran:
        p = format_p(found.robust.pvalue)
        sentences.append(f"A z-test robust to unequal variances gave p {p}.")
    if found.weights_agree is not None:
        others = (f"{r.name}: p {format_p(r.moran.pvalue)}" for r in found.rows[1:] if r.moran)
        same = "the same finding" if found.weights_agree else "different findings"
        sentences.append(f"Other weights gave {same} ({'; '.join(others)}).")
    sentences += [each.sentence for each in found.further]
    return " ".join([*sentences, f"The analysis used geosac {__version__}, with the seed {seed}."])


def _left_out(found: Findings) -> list[str]:
    gaps = len(found.data.units.frame) - found.sample.n
    islands = int(empty_rows(found.sample.w).sum())
    return [
        *[f"We left out {count(gaps, 'unit')} with missing values or no neighbour."] * (gaps > 0),
        *[f"We kept {count(islands, 'unit')} with no neighbour."] * (islands > 0),
    ]
