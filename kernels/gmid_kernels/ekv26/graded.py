"""EKV 2.6 with parameters that follow the size of the channel, as a bin's may."""

from collections.abc import Sequence

from gmid_kernels.ekv26 import transistor
from gmid_kernels.ekv26.card import GRADED, Card
from gmid_kernels.lanes.trace import Trace
from gmid_kernels.lanes.values import Value


def equations(at: Trace, parameters: Sequence[Value]) -> list[transistor.Outputs]:
    count = len(Card._fields)
    card, terms = Card(*parameters[:count]), parameters[count:]
    per_length, per_width = 1.0 / (at.length + card.dl), 1.0 / (at.width + card.dw)
    values = card._asdict()
    for number, name in enumerate(GRADED):
        by_length, by_width, by_area = terms[3 * number : 3 * number + 3]
        if not values[name].is_zero:
            values[name] += (by_length + by_area * per_width) * per_length + by_width * per_width
    return transistor.equations(at, Card(**values))
