"""Internal: what is wrong with a stream of measurements, and what to do about it.

The node's diagnostics, ``doppler-nav inspect`` and the errors of ``solve`` all come from here.
Each problem is one small rule: in ``no_fix`` if it says why an epoch has no fix, in ``warnings``
if it is wrong even with one, in ``transport`` if the measurements do not arrive, and in ``damage``
if they arrive damaged. ``events`` words what the Navigator counts, and ``receiver`` its reports.
"""

from doppler_nav.health.damage import losses
from doppler_nav.health.finding import Finding, Level, listing
from doppler_nav.health.transport import no_publisher, silent_topic, stale_input
from doppler_nav.health.watch import Health
from doppler_nav.inputs.counts import MSM, RAWX, RTCM_EPHEMERIDES, SFRBX

__all__ = [
    "MSM",
    "RAWX",
    "RTCM_EPHEMERIDES",
    "SFRBX",
    "Finding",
    "Health",
    "Level",
    "listing",
    "losses",
    "no_publisher",
    "silent_topic",
    "stale_input",
]
