"""Message type 30 of the modern signals, which has their group delays. The rest goes unused.

GPS and QZSS send CNAV on L2C and L5 (IS-GPS-200, Figure 30-3), and BeiDou sends B-CNAV2 on B2a
(BDS-SIS-ICD-B2a-1.0). SFRBX has the bits from the top of its first word on, up to a CRC.
"""

from __future__ import annotations

from itertools import repeat

from doppler_nav.gnss.signals import BEIDOU, GPS, QZSS, SATS_PER_SYSTEM
from doppler_nav.inputs.broadcast import group_delays
from doppler_nav.inputs.broadcast.bits import Field, Layout, join, signed, unused
from doppler_nav.inputs.broadcast.crc import crc24q
from doppler_nav.inputs.ubx.navigation.message import Words

#: By system, the sigIds that carry it.
SIG_IDS = {GPS: (3, 4, 6, 7), QZSS: (4, 5, 8, 9), BEIDOU: (7, 8)}

# Each delay is named for its band. Of a band's two components, receivers track the pilot.
CNAV = Layout(
    Field("preamble", 8), Field("prn", 6), Field("type", 6), unused(120),
    signed("1", 13, 2.0**-35), signed("2", 13, 2.0**-35), unused(13), signed("5", 13, 2.0**-35),
    unused(84), Field("crc", 24),
)  # fmt: skip
B_CNAV2 = Layout(
    Field("prn", 6), Field("type", 6), unused(109), signed("5", 12, 2.0**-34), unused(86),
    signed("1", 12, 2.0**-34), unused(33), Field("crc", 24),
)  # fmt: skip
_TYPE = 30


def delays_s(sat: int, words: Words) -> dict[int, float]:
    """By band. Empty for another type of message, a damaged one, or another satellite's."""
    system, prn = divmod(sat, SATS_PER_SYSTEM)
    layout = B_CNAV2 if system == BEIDOU else CNAV
    if not 0 <= (spare := 32 * len(words) - layout.width) < 32:
        return {}
    bits = join(words, repeat(32)) >> spare
    values = layout.decode(bits)
    if values["type"] != _TYPE or values["prn"] != prn or crc24q(bits):
        return {}
    return group_delays.available({int(name): values[name] for name in values if name.isdigit()})
