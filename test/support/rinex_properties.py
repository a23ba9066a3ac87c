"""What must hold for any bytes. The property tests and the fuzzer share it."""

import math
from dataclasses import astuple

import numpy as np
from support.rinex_text import MEASURED
from support.ubx_logs import comparable

from doppler_nav import Epoch, InputError
from doppler_nav.files.tally import Tally
from doppler_nav.gnss.signals import CARRIER_HZ, NUM_SATS, SATS_PER_SYSTEM
from doppler_nav.inputs import rinex


def parse(chunks):
    """The records and the tally, or None for a refusal."""
    tally = Tally()
    try:
        return list(rinex.open_rinex("sample", iter(chunks), tally)[1]), tally
    except InputError:
        return None


def check_rinex(data):
    """Nothing but our own error is raised, and every record is one that the estimator can take."""
    for record in (parse([data]) or [[]])[0]:
        if isinstance(record, Epoch):
            check_epoch(record)
        else:
            numbers = np.hstack([np.ravel(value) for value in astuple(record)])
            assert np.isfinite(numbers).sum() >= len(numbers) - 1  # the accuracy may be NaN
            assert 0 < getattr(record, "sat", 1) < NUM_SATS


def check_epoch(epoch):
    assert math.isfinite(epoch.time.tow_s)
    assert epoch.time.utc()
    assert len(set(zip(epoch.sat.tolist(), epoch.band.tolist()))) == len(epoch.sat)
    assert (epoch.sat % SATS_PER_SYSTEM > 0).all()
    assert (CARRIER_HZ[epoch.sat // SATS_PER_SYSTEM, epoch.band] > 0).all()
    for name in MEASURED:
        values = getattr(epoch, name)
        assert values.shape == epoch.sat.shape
        assert not (np.isinf(values) | (values == 0)).any()


def check_chunking(data, chunk_bytes):
    whole = parse([data])
    pieces = parse(data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes))
    assert (whole is None) == (pieces is None)
    if whole:
        assert comparable(pieces[0]) == comparable(whole[0])
        assert pieces[1] == whole[1]
