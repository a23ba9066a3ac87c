"""How each constellation numbers its satellites and its weeks."""

from doppler_nav.gnss.signals import BEIDOU, GALILEO, GLONASS, GPS, QZSS
from doppler_nav.gnss.time import GPS_MINUS_BEIDOU_WEEKS, GPS_MINUS_GALILEO_WEEKS

LAST_PRN = {GPS: 32, GLONASS: 32, GALILEO: 36, BEIDOU: 63, QZSS: 10}
#: GPS's number for their week 0. GPS and QZSS send their week modulo 1024.
FIRST_WEEK = {GALILEO: GPS_MINUS_GALILEO_WEEKS, BEIDOU: GPS_MINUS_BEIDOU_WEEKS}
