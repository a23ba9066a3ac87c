"""Ephemerides and measurements to take apart, from the simulator's stream."""

from functools import cache

from support.ubx_logs import decode, ephemerides_of, epochs_of, simulated_log, simulated_steps

from doppler_nav import Epoch, Settings
from doppler_nav.estimation.measurements import SignalChoice, measure
from doppler_nav.gnss.arcs import OrbitArcs
from doppler_nav.gnss.ephemerides import EphemerisStore
from doppler_nav.gnss.signals import sat_name


@cache
def records(**scenario):
    return tuple(decode(simulated_log(**{"seconds": 30, "rate_hz": 1} | scenario)))


def truths(**scenario):
    return [step.truth for step in simulated_steps(**{"seconds": 30, "rate_hz": 1} | scenario)]


def ephemeris_of(letter):
    return next(one for one in ephemerides_of(records()) if sat_name(one.sat)[0] == letter)


def store_of(ephemerides):
    store = EphemerisStore()
    for ephemeris in ephemerides:
        assert store.add(ephemeris, None)
    return store


def measured(settings=None, epoch=None):
    """By default the last epoch, at which the vehicle drives at 6 m/s."""
    epoch = epoch or epochs_of(records())[-1]
    orbits = OrbitArcs(store_of(ephemerides_of(records())), epoch.time)
    return measure(epoch, orbits, SignalChoice(settings or Settings()))


def edited(given, edit):
    """The records, with ``edit(epoch)`` in place of each epoch."""
    return [edit(record) if isinstance(record, Epoch) else record for record in given]
