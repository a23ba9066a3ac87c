import os
import threading

import pytest
from support.rinex_text import epoch, nav_header, nav_record, obs_header, observations, values_at

from doppler_nav import Ephemeris, Epoch, GlonassEphemeris, InputError, Navigator
from doppler_nav.files.tally import Tally
from doppler_nav.inputs import with_navigation
from doppler_nav.inputs.reader import read_navigation
from doppler_nav.inputs.reports import Reports
from doppler_nav.inputs.rinex.excerpt import LEFT_OUT

HOURS = range(0, 24, 2)


def day_of_glonass(day=17):
    dates = (f"2021 05 {day} {hour:02} 00 00" for hour in HOURS)
    return nav_header() + "".join(nav_record("R02", date) for date in dates)


def both(*paths):
    tally = Tally()
    found = with_navigation.read_with_navigation(paths[:1], paths[1:], None, tally, None, Reports())
    return list(found), tally


def hours_given(folder, measured, *navigation):
    paths = [folder / str(number) for number in range(1 + len(navigation))]
    for path, text in zip(paths, (measured, *navigation)):
        path.write_text(text)
    records, _ = both(*paths)
    assert isinstance(records[-1], Epoch)
    return [one.toe.utc().hour for one in records if isinstance(one, GlonassEphemeris)]


def test_the_ephemerides_reach_every_epoch_wherever_it_stands(tmp_path):
    assert hours_given(tmp_path, observations(), day_of_glonass()) == [2]
    joined = "".join(epoch(hour * 3600, {"G07": values_at(0, 7)}) for hour in (4, 8, 2))
    assert hours_given(tmp_path, obs_header() + joined, day_of_glonass()) == [4, 6, 8, 10]


def test_a_long_recording_gets_them_all(tmp_path, monkeypatch):
    monkeypatch.setattr(with_navigation, "_MAX_AHEAD", 50)
    assert hours_given(tmp_path, observations(), day_of_glonass()) == list(HOURS)
    assert sum(isinstance(one, Epoch) for one in both(tmp_path / "0", tmp_path / "1")[0]) == 3


def test_another_day_is_left_out_unless_there_is_no_other(tmp_path):
    assert hours_given(tmp_path, observations(), day_of_glonass(19), day_of_glonass()) == [2]
    assert hours_given(tmp_path, observations(), day_of_glonass(19)) == list(HOURS)
    with pytest.raises(InputError, match="holds no navigation data"):
        hours_given(tmp_path, observations(), nav_header() + nav_record("S27"))


def test_a_pipe_is_read_once(tmp_path):
    (tmp_path / "obs").write_text(observations())
    os.mkfifo(pipe := tmp_path / "nav")
    threading.Thread(target=pipe.write_text, args=[day_of_glonass(19)], daemon=True).start()
    assert len(both(tmp_path / "obs", pipe)[0]) == len(HOURS) + 3


def test_a_part_of_a_real_day_gives_the_same_fixes_as_the_whole(data):
    (navigation,) = (data / "open-sky/tlse-2024/nav").iterdir()
    records, tally = both(data / "open-sky/tlse-2024/rover.crx.gz", navigation)
    epochs = [one for one in records if isinstance(one, Epoch)][::100]
    part, whole = records[: records.index(epochs[0])], read_navigation([navigation])
    assert sum(isinstance(one, Ephemeris) for one in part) < len(whole) / 2
    assert tally.skipped()[LEFT_OUT] > len(whole) / 2
    tracks = [
        [one.pos_ecef_m.tolist() for one in Navigator().solutions(given + epochs)]
        for given in (part, whole)
    ]
    assert tracks[0] == tracks[1]
