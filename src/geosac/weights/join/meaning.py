"""Whether joined weights mean what a test takes them to mean: nearness, counted from both ends.

The map decides, whatever the weights came from. Only where it cannot do their form and names count;
but a column that is named as distances is doubted unless its values fall with distance.
"""

from __future__ import annotations

from geosac.advice import either, option
from geosac.formats.links import LINKS_ALONE, lacks_reverses, warn_of_distances, warn_of_one_way
from geosac.messages import warn
from geosac.weights.join.candidates import Candidate, Pairing
from geosac.weights.join.far import Map
from geosac.weights.source import Source

_MOST_NEAREST = 2 / 3  # borders link nine units in ten to their nearest, and rivers under half


def check(pairing: Pairing, candidate: Candidate, the_map: Map) -> None:
    source = pairing.source
    if "on_map" in source.origin:  # we built them
        return
    if source.values_matter:
        _check_trend(source, candidate, the_map)
    if lacks_reverses(candidate.w) and not (
        the_map.usable and the_map.share_linked_to_nearest(candidate) < _MOST_NEAREST
    ):
        warn_of_one_way(source.links, source.label, _way_out(pairing), on_map=the_map.usable)


def _check_trend(source: Source, candidate: Candidate, the_map: Map) -> None:
    trend = the_map.trend(candidate)
    if trend.rises:
        few_links = candidate.w.nnz < len(candidate.rows) ** 2 / 2
        warn(
            f"The weights ({source.label}) grow with distance on the map (rank correlation "
            f"{trend.correlation:.2f}), as distances and travel times do. The values were used "
            "unchanged, so the most distant neighbours count the most, which can reverse the "
            "finding. Use 1 / distance as the weight, or "
            + either("w='inverse_distance'.", "-w inverse_distance.")
            + (LINKS_ALONE if few_links else "")
        )
    elif source.links.maybe_distances and (
        source.links.named_distances or not trend.would_show_a_rise
    ):
        # Rows of one link each can only be compared with each other.
        across = trend if trend.freedom else the_map.trend(candidate, by_row=False)
        if not across.falls:
            warn_of_distances(source.links, source.label if source.is_path else "the DataFrame")


def _way_out(pairing: Pairing) -> str:
    both_ways = option("symmetric", True)
    if pairing.source.from_file:
        return either("read the file with read_weights and ", "pass ") + both_ways + "."
    how = "use w + w.T" if pairing.source.is_bare_matrix else "add them with their ends swapped"
    return f"{how}, as read_weights does for a file with " + both_ways + "."
