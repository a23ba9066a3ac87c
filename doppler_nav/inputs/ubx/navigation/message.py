"""What the collector needs to know of each kind of navigation message."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

from doppler_nav.gnss.records import AnyEphemeris, Ephemeris, Ionosphere
from doppler_nav.gnss.time import WEEK_S, GpsTime
from doppler_nav.inputs.ubx.navigation.layout import Field, Layout, Values, signed

Words = Sequence[int]
Broadcast = AnyEphemeris | Ionosphere

#: Parts repeat every 30 s. An older one may have stale health, or an issue of data that is reused.
PART_LIFETIME_S = 600.0
# GNSS orbits have radii of 25,500 to 42,200 km; two Galileo satellites have eccentricity 0.17.
_SQRT_A_RANGE_SQRTM = (5000.0, 6600.0)
_MAX_ECCENTRICITY = 0.25
_EPHEMERIS_FIELDS = frozenset(field.name for field in fields(Ephemeris))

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


def full_week(week: int, width: int, near_week: int) -> int:
    """The week nearest to ``near_week`` that ends in these ``width`` bits."""
    period = 1 << width
    return week + round((near_week - week) / period) * period


def keplerian(
    values: Values, sat: int, sent: GpsTime, healthy: bool, accuracy_m: float, behind_s: int = 0
) -> Ephemeris | None:
    """``sent``, toe and toc are on a time scale that is ``behind_s`` behind GPS time."""
    lowest, highest = _SQRT_A_RANGE_SQRTM
    if not (
        lowest < values["sqrt_a_sqrtm"] < highest
        and values["eccentricity"] < _MAX_ECCENTRICITY
        and max(values["toe_s"], values["toc_s"]) < WEEK_S
    ):
        return None
    return Ephemeris(
        sat=sat,
        toe=sent.nearest(values["toe_s"]).plus(behind_s),
        toc=sent.nearest(values["toc_s"]).plus(behind_s),
        healthy=healthy,
        accuracy_m=accuracy_m,
        **{name: value for name, value in values.items() if name in _EPHEMERIS_FIELDS},
    )


def klobuchar(values: Values, system: int) -> Ionosphere | None:
    alpha = values["alpha0"], values["alpha1"], values["alpha2"], values["alpha3"]
    beta = values["beta0"], values["beta1"], values["beta2"], values["beta3"]
    return Ionosphere(system, alpha, beta) if any(alpha) and any(beta) else None


def ura_m(index: int) -> float:
    """The nominal user range accuracy (IS-GPS-200, 20.3.3.3.1.3; BeiDou has the same)."""
    if index == 15:
        return float("nan")
    return round(2.0 ** (1 + index / 2), 1) if index <= 6 else 2.0 ** (index - 2)
