"""The demo's live part: stream a log to the real node over DDS, and show its fixes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from doppler_nav.errors import InputError, NoFixError
from doppler_nav.files.streams import open_bytes
from doppler_nav.gnss.geodesy import enu_offsets_m, geodetic_to_ecef
from doppler_nav.gnss.time import GpsTime
from doppler_nav.ros.peer import Driver, Peer, split_epochs, stamp_s
from doppler_nav.tracks.track import Track

_STREAM_S = 15.0  # the log is sped up to last about this long, if the node keeps up
_MAX_PAUSE_S = 0.2
_MAX_IN_FLIGHT = 1000  # epochs; the node's queue holds four times as many
_NUM_ROWS = 30
_MATCH_S = 0.05
_CHUNK_BYTES = 65536


class _Table:
    """Prints every so-manyth fix, beside its distance from a reference track."""

    def __init__(self, peer: Peer, every: int, reference: Track | None, heading: str) -> None:
        self.num_epochs = self.num_fixes = 0
        self._every = every
        self._reference = reference
        self._fixes, self._twists = peer.record("fix"), peer.record("twist")
        self._times = peer.record("time_reference")
        self._heading = heading if reference else ""
        peer.node.create_timer(0.05, self.update)

    def update(self) -> None:
        while self._fixes and self._times:
            if not self.num_epochs:
                print(f"\nUTC          latitude    longitude  speed m/s  stated m  {self._heading}")
            fix, unix_s = self._fixes.pop(0), stamp_s(self._times.pop(0).time_ref)
            if self.num_epochs % self._every == 0:
                print(self._row(fix, GpsTime.from_unix(unix_s)), flush=True)
            self.num_epochs += 1
            self.num_fixes += fix.status.status >= 0
        del self._twists[:-_MAX_IN_FLIGHT]

    def _row(self, fix: Any, time: GpsTime) -> str:
        clock = f"{time.plus(_MATCH_S).utc():%H:%M:%S}"
        if fix.status.status < 0:
            return f"{clock}  no fix"
        twists = (one for one in reversed(self._twists) if one.header.stamp == fix.header.stamp)
        speed_mps = next((one.twist.twist.linear.x for one in twists), math.nan)
        stated_m = math.sqrt(fix.position_covariance[0] + fix.position_covariance[4])
        place = f"{fix.latitude:11.6f}  {fix.longitude:11.6f}"
        return f"{clock}  {place}  {speed_mps:9.2f}  {stated_m:8.2f}  {self._distance(fix, time)}"

    def _distance(self, fix: Any, time: GpsTime) -> str:
        track = self._reference
        if track is None:
            return ""
        row = int(np.argmin(np.abs(track.time_s - track.time_s[0] - time.since(track.time(0)))))
        if abs(time.since(track.time(row))) > _MATCH_S or not track.has_position[row]:
            return ""
        lat_rad, lon_rad = math.radians(fix.latitude), math.radians(fix.longitude)
        offset_m = geodetic_to_ecef(lat_rad, lon_rad, fix.altitude) - track.pos_ecef_m[row]
        return f"{math.hypot(*enu_offsets_m(offset_m, lat_rad, lon_rad)[:2]):7.2f}"


def stream(log: Path, track: Path, reference: Track | None, heading: str) -> None:
    def epochs() -> Iterator[bytes]:
        with open_bytes(log) as file:
            yield from split_epochs(iter(partial(file.read, _CHUNK_BYTES), b""))

    num_epochs = sum(1 for _ in epochs())
    if not num_epochs:
        raise InputError(f"{log} holds no UBX-RXM-RAWX; `doppler-nav inspect` says what it is")
    with closing(Peer()) as peer:
        print(f"Streaming {num_epochs} epochs of {log} to the node over DDS, faster than real time")
        table = _Table(peer, math.ceil(num_epochs / _NUM_ROWS), reference, heading)
        driver, monitor = Driver(peer), peer.monitor
        peer.start_node({"track_file": track.resolve()})
        driver.connect()
        for count, epoch in enumerate(epochs()):
            peer.wait_until(partial(monitor.has_read, count - _MAX_IN_FLIGHT))
            driver.send(epoch)
            peer.pause(min(_STREAM_S / num_epochs, _MAX_PAUSE_S))
        peer.wait_until(partial(monitor.has_read, num_epochs))
        peer.pause(_MAX_PAUSE_S)
    if not table.num_fixes:
        raise NoFixError(f"{log} gave no fix: {monitor.message('fix')}")
    print(f"\nThe node published {table.num_fixes} fixes for {num_epochs} epochs.")
