"""Which of a satellite's ephemerides to use at a given time."""

import math

from doppler_nav.gnss.records import AnyEphemeris, Ephemeris, GlonassEphemeris
from doppler_nav.gnss.signals import GALILEO, NUM_SATS, SATS_PER_SYSTEM
from doppler_nav.gnss.time import GpsTime

#: By system, how far from its toe an ephemeris is used. GPS, GLONASS, Galileo and QZSS: the fit
#: interval, or the time to the next but one upload. BeiDou's errors pass 10 m within three hours.
MAX_AGE_S = (7200.0, 1800.0, 14400.0, 10800.0, 7200.0)

# Galileo fits forwards from toe, so time before toe counts this many times over.
_GALILEO_EARLY_FACTOR = 4.0
# F/NAV lacks the E5b group delay, so it only wins over an I/NAV record that is this much older.
_FNAV_PENALTY_S = 3600.0
# From below GLONASS to above QZSS's apogee: anything else is a damaged record.
_ORBIT_RADIUS_M = (2.0e7, 5.0e7)
_MAX_ECCENTRICITY = 0.3  # Galileo E14 and E18, the most eccentric, have 0.17


class EphemerisStore:
    """Holds the ephemerides of a stream or of whole navigation files."""

    def __init__(self) -> None:
        self._by_sat: dict[int, dict[tuple[GpsTime, bool], AnyEphemeris]] = {}

    def add(self, ephemeris: AnyEphemeris, now: GpsTime | None) -> bool:
        """Keep a record, and forget the satellite's expired ones. False if it is impossible."""
        if not _is_plausible(ephemeris):
            return False
        held = self._by_sat.setdefault(ephemeris.sat, {})
        if now is not None:
            max_age_s = MAX_AGE_S[ephemeris.sat // SATS_PER_SYSTEM]
            for key in [key for key, old in held.items() if now.since(old.toe) > max_age_s]:
                del held[key]
        key = (ephemeris.toe, _is_fnav(ephemeris))
        held.pop(key, None)
        held[key] = ephemeris
        return True

    def select(self, sat: int, time: GpsTime) -> AnyEphemeris | None:
        """The record nearest in time; None if that is too old or says that it is unhealthy."""
        held = self._by_sat.get(sat)
        if not held:
            return None
        best = min(reversed(held.values()), key=lambda one: _distance_s(one, time))
        in_date = _distance_s(best, time) - _penalty_s(best) <= MAX_AGE_S[sat // SATS_PER_SYSTEM]
        return best if best.healthy and in_date else None

    def records(self) -> list[AnyEphemeris]:
        return [one for held in self._by_sat.values() for one in held.values()]


def _is_fnav(ephemeris: AnyEphemeris) -> bool:
    return isinstance(ephemeris, Ephemeris) and ephemeris.fnav


def _penalty_s(ephemeris: AnyEphemeris) -> float:
    return _FNAV_PENALTY_S if _is_fnav(ephemeris) else 0.0


def _distance_s(ephemeris: AnyEphemeris, time: GpsTime) -> float:
    age_s = time.since(ephemeris.toe)
    if age_s < 0.0 and ephemeris.sat // SATS_PER_SYSTEM == GALILEO:
        age_s *= _GALILEO_EARLY_FACTOR
    return abs(age_s) + _penalty_s(ephemeris)


def _is_plausible(ephemeris: AnyEphemeris) -> bool:
    if not 0 < ephemeris.sat < NUM_SATS or not math.isfinite(ephemeris.toe.tow_s):
        return False
    if isinstance(ephemeris, GlonassEphemeris):
        radius_m = math.hypot(*ephemeris.pos_ecef_m)
    elif 0.0 <= ephemeris.eccentricity < _MAX_ECCENTRICITY:
        radius_m = ephemeris.sqrt_a_sqrtm * abs(ephemeris.sqrt_a_sqrtm)
    else:
        return False
    return _ORBIT_RADIUS_M[0] < radius_m < _ORBIT_RADIUS_M[1]
