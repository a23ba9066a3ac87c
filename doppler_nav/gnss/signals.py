"""Constellations, satellite numbers and carrier bands.

A satellite is one small integer, ``system * 64 + prn``, so that it can index a table. A band is
its digit in RINEX 3.04 and later: BeiDou B1I is 2, B1C is 1, B2I is 7.
"""

import numpy as np

SPEED_OF_LIGHT_MPS = 299792458.0

SYSTEMS = "GRECJ"
GPS, GLONASS, GALILEO, BEIDOU, QZSS = range(len(SYSTEMS))
SYSTEM_NAMES = ("GPS", "GLONASS", "Galileo", "BeiDou", "QZSS")
SATS_PER_SYSTEM = 64
NUM_SATS = len(SYSTEMS) * SATS_PER_SYSTEM
NUM_BANDS = 10

L1_HZ = 1575.42e6
_CARRIERS_MHZ = {
    GPS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
    GLONASS: {1: 1602.0, 2: 1246.0},
    GALILEO: {1: 1575.42, 5: 1176.45, 6: 1278.75, 7: 1207.14},
    BEIDOU: {1: 1575.42, 2: 1561.098, 5: 1176.45, 6: 1268.52, 7: 1207.14},
    QZSS: {1: 1575.42, 2: 1227.60, 5: 1176.45},
}
# GLONASS ICD 5.1, 3.3.1.1: 562.5 kHz on 1602 MHz and 437.5 kHz on 1246 MHz are the same fraction.
GLONASS_CHANNEL_STEP = 0.5625 / 1602.0

#: Carrier by [system, band]; 0 for a band that is not supported. GLONASS is at channel 0.
CARRIER_HZ = np.array(
    [[_CARRIERS_MHZ[system].get(band, 0.0) * 1e6 for band in range(NUM_BANDS)]
     for system in range(len(SYSTEMS))]
)  # fmt: skip
#: By system, the band of L1 C/A, L1OF, E1 or B1I.
PRIMARY_BAND = np.array([1, 1, 1, 2, 1])


def sat_number(system: int, prn: int) -> int:
    """``prn`` runs from 1 to 63; QZSS counts from 1, as in RINEX."""
    return system * SATS_PER_SYSTEM + prn


def sat_name(sat: int) -> str:
    """The RINEX name, such as ``G07``."""
    system, prn = divmod(int(sat), SATS_PER_SYSTEM)
    return f"{SYSTEMS[system]}{prn:02d}"


def is_beidou_geo(sat: int) -> bool:
    """BDS-SIS-ICD-B1I-3.0, Table 4-1."""
    system, prn = divmod(sat, SATS_PER_SYSTEM)
    return system == BEIDOU and (prn <= 5 or prn >= 59)


def carrier_hz(system: int, band: int, glonass_channel: int = 0) -> float:
    return float(CARRIER_HZ[system, band]) * (1.0 + GLONASS_CHANNEL_STEP * glonass_channel)
