from dataclasses import replace

import pytest
from support.ubx_logs import simulated_steps

from doppler_nav import Anchor, Epoch, Settings, Status
from doppler_nav.inputs.cache import NavigationCache
from doppler_nav.inputs.ubx import UbxDecoder
from doppler_nav.ros.pipeline import Pipeline


def test_repeated_errors_restart_the_navigator_with_the_given_navigation_data():
    steps = simulated_steps(seconds=20, rate_hz=1)
    records = UbxDecoder().feed(b"".join(step.ubx for step in steps))
    epochs = [record for record in records if isinstance(record, Epoch)]
    pipeline = Pipeline(Settings(), [one for one in records if not isinstance(one, Epoch)], None)
    first = pipeline.navigator
    for epoch in epochs[:3]:
        assert pipeline.navigator is first
        with pytest.raises(TypeError):
            pipeline.process(replace(epoch, band=None, pseudorange_m=None))
    assert pipeline.navigator is not first
    assert [pipeline.process(epoch) for epoch in epochs][-1].status is Status.FIX


def test_an_anchor_is_no_reason_to_write_the_cache_again(tmp_path):
    steps = simulated_steps(seconds=20, rate_hz=1)[:5]
    pipeline = Pipeline(Settings(), [], NavigationCache(tmp_path / "cache"))
    for record in pipeline.decoder.feed(b"".join(step.ubx for step in steps)):
        pipeline.process(record)
    pipeline.save_cache()
    (tmp_path / "cache").unlink()
    pipeline.process(Anchor(steps[-1].truth.time, steps[-1].truth.pos_ecef_m))
    pipeline.save_cache()
    assert not (tmp_path / "cache").exists()
