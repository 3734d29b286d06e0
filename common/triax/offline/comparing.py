"""Compares two folders of sweep files."""

from collections.abc import Sequence

from triax.base.errors import TriaxError
from triax.offline.campaign import Campaign, fact_values, unlike_fact
from triax.stats.comparison import Comparison, Reading, Side, compare


def compare_campaigns(
    labels: Sequence[str], campaigns: Sequence[Campaign], *, paired: bool = False
) -> Comparison:
    """Takes two campaigns that were read with one recipe."""
    groups = [[sample for sample in each.samples if sample.repeats] for each in campaigns]
    if not paired and all(groups) and (fact := unlike_fact(groups)):
        raise TriaxError(
            f"{' and '.join(labels)} mix {fact_values(groups[0] + groups[1], fact)} in unlike "
            f"shares, which would pass for a difference; give folders of one {fact} each"
        )
    sides = [
        [
            Reading("", one.name.label, one.name.way or "", x.judgement)
            for one in own
            for x in one.repeats
        ]
        for own in groups
    ]
    ways = {way for own in groups for one in own for way in one.recipe.ways}
    return compare(*map(Side, labels, sides, (ways, ways)), paired=paired)
