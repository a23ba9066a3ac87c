"""u-blox's numbers for constellations, satellites and signals (ZED-F9P interface description)."""

import numpy as np

from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS, sat_number
from doppler_nav.inputs.broadcast.systems import LAST_PRN

#: gnssId by system. SBAS (1) and NavIC (7) are not used.
GNSS_ID = {GPS: 0, GALILEO: 2, BEIDOU: 3, QZSS: 5, GLONASS: 6}
_SIG_IDS_BY_BAND: dict[int, dict[int, tuple[int, ...]]] = {
    GPS: {1: (0,), 2: (3, 4), 5: (6, 7)},
    GALILEO: {1: (0, 1), 5: (3, 4), 7: (5, 6), 6: (8, 9)},
    BEIDOU: {2: (0, 1), 7: (2, 3), 6: (4, 10), 1: (5, 6), 5: (7, 8)},
    QZSS: {1: (0, 12), 2: (4, 5), 5: (8, 9)},
    GLONASS: {1: (0,), 2: (2,)},
}
#: freqId less this is the GLONASS frequency number.
FREQ_ID_OFFSET = 7

#: Satellite number by [gnssId, svId], and band by [gnssId, sigId]; 0 where not supported, as
#: for the svId 255 of a GLONASS satellite that is not identified yet.
SAT = np.zeros((256, 256), np.int16)
BAND = np.zeros((256, 256), np.int8)
for _system, _gnss_id in GNSS_ID.items():
    for _sv_id in range(1, LAST_PRN[_system] + 1):
        SAT[_gnss_id, _sv_id] = sat_number(_system, _sv_id)
    for _band, _sig_ids in _SIG_IDS_BY_BAND[_system].items():
        BAND[_gnss_id, _sig_ids] = _band
