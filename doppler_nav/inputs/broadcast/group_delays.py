"""The group delays of the modern signals, put on the legacy ephemerides that we compute with."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from doppler_nav.gnss.records import AnyEphemeris, Ephemeris
from doppler_nav.gnss.signals import BEIDOU, SATS_PER_SYSTEM

#: By band: the inter-signal correction (ISC) of GPS or QZSS, or BeiDou's TGD.
Broadcast = Mapping[int, float]

# The ISC's most negative value means that there is none (IS-GPS-200, 30.3.3.3.1.1). BeiDou's TGD
# has the same range, and no real value comes near it.
_LIMIT_S = 4095.5 * 2.0**-35


def available(delays_s: Broadcast) -> dict[int, float]:
    """Without the blanks, and the marks for a missing value."""
    return {band: delay_s for band, delay_s in delays_s.items() if abs(delay_s) < _LIMIT_S}


def with_delays(ephemeris: AnyEphemeris, delays_s: Broadcast) -> AnyEphemeris:
    """A signal's clock is the broadcast one less TGD plus its ISC (IS-GPS-200, 30.3.3.3.1.1.1).

    The TGD is this record's own, because QZSS's clocks in LNAV and CNAV differ as their TGDs do.
    Every clock of BeiDou is that of B3I, and a signal's is that less its TGD.
    """
    if not delays_s or not isinstance(ephemeris, Ephemeris):
        return ephemeris
    if ephemeris.sat // SATS_PER_SYSTEM != BEIDOU:
        delays_s = {band: ephemeris.tgd1_s - isc_s for band, isc_s in delays_s.items()}
    return replace(ephemeris, band_delays_s=tuple(sorted(delays_s.items())))
