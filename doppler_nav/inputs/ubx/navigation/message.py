"""What the collector needs to know of each kind of navigation message."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from doppler_nav.gnss.records import AnyEphemeris, Ionosphere
from doppler_nav.gnss.time import GpsTime
from doppler_nav.inputs.broadcast.bits import Field, Layout, Values, signed

Words = Sequence[int]
Broadcast = AnyEphemeris | Ionosphere

#: Parts repeat every 30 s. An older one may have stale health, or an issue of data that is reused.
PART_LIFETIME_S = 600.0

#: IS-GPS-200, Table 20-X; BeiDou has the same.
KLOBUCHAR: tuple[Field, ...] = (
    *(signed(f"alpha{n}", 8, 2.0**exponent) for n, exponent in enumerate((-30, -27, -24, -24))),
    *(signed(f"beta{n}", 8, 2.0**exponent) for n, exponent in enumerate((11, 14, 16, 16))),
)


class Part(NamedTuple):
    """What one subframe, page or string adds to a message."""

    number: int
    bits: int
    sent: int  #: when, in the message's own terms: a time of week or a superframe; else 0
    lifetime_s: float = PART_LIFETIME_S


class Context(NamedTuple):
    """What a record needs beyond the message's bits."""

    sat: int
    channel: int  #: GLONASS frequency number
    now: GpsTime  #: the receiver's latest time, which settles truncated dates
    leap_s: int


#: Each part's ``sent`` by its number, in order of arrival.
Sent = Mapping[int, int]


@dataclass(frozen=True, eq=False)
class Message:
    """A set of parameters that is sent in parts, and makes one record."""

    part_widths: Mapping[int, int]  #: bits by part number
    layout: Layout  #: of the parts, joined in that order
    part: Callable[[Words], Part | None]  #: None for words that carry something else
    parity_holds: Callable[[Words], bool]
    record: Callable[[Values, Sent, Context], Broadcast | None]  #: None for impossible values
    is_one_issue: Callable[[Values, Sent], bool] = lambda values, sent: True
    is_healthy: Callable[[Values, int], bool] = lambda values, system: True
    #: Whether any words, part or not, raise a warning outside the set or lift it; None if neither.
    alarm: Callable[[Words], bool | None] = lambda words: None


def klobuchar(values: Values, system: int) -> Ionosphere | None:
    alpha = values["alpha0"], values["alpha1"], values["alpha2"], values["alpha3"]
    beta = values["beta0"], values["beta1"], values["beta2"], values["beta3"]
    return Ionosphere(system, alpha, beta) if any(alpha) and any(beta) else None
