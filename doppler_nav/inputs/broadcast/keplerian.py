"""An ephemeris of GPS, QZSS, Galileo or BeiDou, from the fields of its message."""

from __future__ import annotations

from dataclasses import fields

from doppler_nav.gnss.records import Ephemeris
from doppler_nav.gnss.signals import GALILEO, SATS_PER_SYSTEM
from doppler_nav.gnss.time import WEEK_S, GpsTime
from doppler_nav.inputs.broadcast import status
from doppler_nav.inputs.broadcast.bits import Values

# GNSS orbits have radii of 25,500 to 42,200 km; two Galileo satellites have eccentricity 0.17.
_SQRT_A_RANGE_SQRTM = (5000.0, 6600.0)
_MAX_ECCENTRICITY = 0.25
_EPHEMERIS_FIELDS = frozenset(field.name for field in fields(Ephemeris))


def full_week(week: int, width: int, near_week: int) -> int:
    """The week nearest to ``near_week`` that ends in these ``width`` bits."""
    period = 1 << width
    return week + round((near_week - week) / period) * period


def is_healthy(values: Values, system: int) -> bool:
    return status.is_healthy(system, values["health"], _accuracy_m(values, system))


def keplerian(values: Values, sat: int, sent: GpsTime, behind_s: int = 0) -> Ephemeris | None:
    """None for impossible values. ``sent``, toe and toc are ``behind_s`` behind GPS time."""
    lowest, highest = _SQRT_A_RANGE_SQRTM
    if not (
        lowest < values["sqrt_a_sqrtm"] < highest
        and values["eccentricity"] < _MAX_ECCENTRICITY
        and max(values["toe_s"], values["toc_s"]) < WEEK_S
    ):
        return None
    system = sat // SATS_PER_SYSTEM
    return Ephemeris(
        sat=sat,
        toe=sent.nearest(values["toe_s"]).plus(behind_s),
        toc=sent.nearest(values["toc_s"]).plus(behind_s),
        healthy=is_healthy(values, system),
        accuracy_m=_accuracy_m(values, system),
        **{name: value for name, value in values.items() if name in _EPHEMERIS_FIELDS},
    )


def _accuracy_m(values: Values, system: int) -> float:
    if system == GALILEO:
        return status.sisa_m(values["sisa_index"])
    return status.ura_m(values["ura_index"])
