"""Several files as the parts of one recording."""

import gzip
import os
import re
import threading
from itertools import pairwise

import pytest
from support.bags import Recorder
from support.command_line import drive_inputs, run
from support.ubx_logs import comparable, decode, epochs_of, simulated_log

from doppler_nav import InputError, read
from doppler_nav.files.tally import Tally
from doppler_nav.health import losses
from doppler_nav.inputs.reader import read_navigation

LOG = simulated_log(seconds=30, rate_hz=1)
EXPECTED = decode(LOG)
THIRD = len(LOG) // 3


def saved(folder, *contents):
    paths = [folder / f"part{number}" for number in range(1, len(contents) + 1)]
    for path, content in zip(paths, contents):
        path.write_bytes(content)
    return paths


def cut(content, *at):
    return [content[start:end] for start, end in pairwise([0, *at, None])]


def times(records):
    return [epoch.time for epoch in epochs_of(records)]


@pytest.mark.parametrize(
    "at", [(THIRD, 2 * THIRD), (1, 2, THIRD), (THIRD, THIRD, THIRD + 3), (len(LOG) - 1, len(LOG))]
)
def test_a_log_may_be_cut_anywhere(tmp_path, caplog, at):
    first, *others = cut(LOG, *at)
    paths, tally, fractions = saved(tmp_path, gzip.compress(first), *others), Tally(), []
    assert comparable(read(paths, tally=tally, progress=fractions.append)) == comparable(EXPECTED)
    assert not tally.losses() and not caplog.text
    assert fractions == sorted(fractions) and fractions[-1] > 0.6


def test_parts_out_of_order_are_put_right(tmp_path):
    paths = saved(tmp_path, *cut(LOG, THIRD, 2 * THIRD))
    assert comparable(read(paths[::-1])) == comparable(EXPECTED)


@pytest.mark.parametrize("start, end", [(THIRD, None), (0, None), (THIRD, THIRD + 20000)])
def test_epochs_that_parts_share_come_once(tmp_path, caplog, start, end):
    paths = saved(tmp_path, LOG[: 2 * THIRD], LOG[start:end], LOG[2 * THIRD - 5000 :])
    assert times(read(paths)) == times(EXPECTED)
    assert re.search(r"part2 overlaps \S*part1", caplog.text)


def test_a_missing_part_is_named_by_its_neighbours(tmp_path, caplog):
    first, _, last = saved(tmp_path, *cut(LOG, THIRD + 20, len(LOG) * 9 // 10))
    assert 5 < len(times(read([first, last], tally=(tally := Tally())))) < 20
    assert tally.losses() and not losses(tally)  # the frame at the seam is no fault of the cable
    assert re.search(r"\d+ s pass between \S*part1 and \S*part3", caplog.text)


def test_a_pipe_is_read_once_and_in_its_place(tmp_path):
    (first,), pipe = saved(tmp_path, LOG[:THIRD]), tmp_path / "pipe"
    os.mkfifo(pipe)
    threading.Thread(target=pipe.write_bytes, args=[LOG[THIRD:]], daemon=True).start()
    assert comparable(read([first, pipe])) == comparable(EXPECTED)


def test_a_wrong_file_among_them_is_named(tmp_path):
    paths = saved(tmp_path, LOG, b"<html>" + b" " * 20000)
    with pytest.raises(InputError, match="part2 is an HTML"):
        list(read(paths))
    with pytest.raises(InputError, match="cannot read .*absent"):
        list(read([paths[0], tmp_path / "absent"]))


def test_the_files_of_a_bag_share_one_decoder(tmp_path):
    bag = Recorder(ros1=True)
    for piece in cut(LOG, *range(1000, len(LOG), 1000)):
        bag.add_bytes("/stream", piece)
    shares = [slice(60, None), slice(0, 30), slice(30, 60)]
    paths = [bag.write(tmp_path / f"{share.start}.bag", part=share) for share in shares]
    assert comparable(read(paths)) == comparable(EXPECTED)


def test_rinex_in_hourly_files_or_cut_mid_line(data, tmp_path):
    whole = data / "drives/tst-2021-m8t/rover.obs"
    content, expected = whole.read_bytes(), comparable(read(whole))
    start, middle = content.index(b"\n>") + 1, content.index(b"\n>", 300_000) + 1
    later = content[:start] + content[middle:]
    paths = saved(tmp_path, later[:100_001], later[100_001:], content[:middle])
    assert comparable(read(paths)) == expected


def test_the_commands_take_parts(tmp_path):
    whole, *paths = saved(tmp_path, LOG, *cut(LOG, THIRD))
    assert run("solve", *paths, "-o", "-", "-q") == run("solve", whole, "-o", "-", "-q")
    assert "part2 and 1 more" in run("inspect", *paths).out
    run("solve", *paths, "-o", paths[1], "--format", "csv", status=2)


def test_navigation_among_the_parts_goes_first(data):
    observations, _, navigation = drive_inputs(data, "tst-2021-m8t")
    expected = [*read(navigation), *read(observations)]
    assert comparable(read([observations, navigation])) == comparable(expected)


def test_a_folder_stands_for_its_navigation_files(data, tmp_path):
    folder = data / "drives/tst-2019-ublox"
    files = sorted(folder.glob("nav/*"))
    saved(tmp_path, LOG, b"notes", b"\x1f\x8b\x08 damaged")
    (tmp_path / "rover.obs").symlink_to(folder / "rover.obs")
    with pytest.raises(InputError, match="holds no RINEX navigation file"):
        read_navigation([tmp_path])
    for file in files:
        (tmp_path / f"{file.name}.gz").write_bytes(gzip.compress(file.read_bytes()))
    assert read_navigation([tmp_path]) == read_navigation(files)
