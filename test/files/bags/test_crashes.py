"""Bags as a crash or a power cut leaves them."""

import random
import re
import shutil
import sqlite3
import struct
from contextlib import closing
from functools import cache

import lz4.frame
import numpy as np
import pytest
from support.bags import Recorder
from support.tracks import solution

from doppler_nav import InputError
from doppler_nav.files.bags import salvage
from doppler_nav.files.bags.reading import open_bag
from doppler_nav.files.tally import Tally
from doppler_nav.tracks.bag import read_track, write_solutions

CUT_OFF = {"ends of bag files": 1}
_RANDOM = random.Random(1)
#: 2.5 MB, which is three chunks. Compressed, each is still as long and in the same place.
PAYLOADS = [_RANDOM.randbytes(5000) for _ in range(500)]


@cache
def recorder(ros1=False, count=None):
    bag = Recorder(ros1)
    for payload in PAYLOADS[:count]:
        bag.add_bytes("/stream", payload)
    return bag


def payloads(path):
    with open_bag(path, tally := Tally()) as bag:
        return [message.data.tobytes() for _, message in bag.messages(bag.counts)], tally.losses()


def one_file(folder, storage, compression=None, count=None):
    made = recorder(storage == "ROS1", count).write(folder / "whole", storage, compression)
    return (next(made.glob("whole.*")) if made.is_dir() else made).read_bytes()


def saved(folder, content):
    (folder / "cut").write_bytes(content)
    return folder / "cut"


def unclosed(content):
    """A ROS 1 bag's header learns where the index is only at the end."""
    return re.sub(rb"(?s)(?<=index_pos=).{8}", bytes(8), content, count=1)


@pytest.mark.parametrize("zeros", [0, 8192])
@pytest.mark.parametrize("storage", ["MCAP", "ROS1"])
def test_every_whole_message_of_a_cut_off_file_is_read(tmp_path, storage, zeros):
    whole = unclosed(one_file(tmp_path, storage))
    for count in (1, 250, 500):
        end = whole.index(PAYLOADS[count - 1]) + 5000
        for cut, expected in ((end, count), (end - 1, count - 1), (end + 9, count)):
            if expected:
                found = payloads(saved(tmp_path, whole[:cut] + bytes(zeros)))
                assert found == (PAYLOADS[:expected], CUT_OFF)


@pytest.mark.parametrize(
    "storage, compression, most_lost",
    [
        ("MCAP", "STORAGE", 27),  # zstd's block of 128 kB
        ("ROS1", "LZ4", 3),
        ("ROS1", "BZ2", 180),
        ("SQLITE3", None, 15),
    ],
)
def test_a_cut_costs_at_most_a_block_of_other_storages(tmp_path, storage, compression, most_lost):
    whole = unclosed(one_file(tmp_path, storage, compression))
    found, losses = payloads(saved(tmp_path, whole[: len(whole) * 7 // 10 // 4096 * 4096]))
    assert found == PAYLOADS[: len(found)] and losses == CUT_OFF
    assert 350 - most_lost <= len(found) <= 350


@pytest.mark.parametrize(
    "form",
    [
        {"block_size": lz4.frame.BLOCKSIZE_MAX1MB, "block_linked": False},  # as ROS 1 writes it
        {"block_checksum": True, "store_size": False},
        {"compression_level": 9},
    ],
)
def test_a_cut_off_lz4_chunk_gives_all_that_lies_before_the_cut(form):
    content = b"".join(b"%d" % n + bytes(n % 300) + PAYLOADS[n % 7][: n % 90] for n in range(900))
    packed = lz4.frame.compress(content + PAYLOADS[0], **form)
    lengths = []
    for cut in [*range(30), *range(30, len(packed), 97)]:
        found = salvage._unpacked(packed[:cut], b"lz4")
        assert (content + PAYLOADS[0]).startswith(found)
        lengths.append(len(found))
    assert (np.diff(lengths[30:]) > 0).all() and lengths[-1] > len(content) + 4800


def test_half_a_page_of_sqlite_gives_no_half_message(tmp_path):
    whole = one_file(tmp_path, "SQLITE3", count=20)
    for cut in range(len(whole) - 9000, len(whole), 1000):
        found, losses = payloads(path := saved(tmp_path, whole[:cut]))
        assert found == PAYLOADS[: len(found)] and len(found) >= 10 and losses == CUT_OFF
        assert path.stat().st_size == cut


@pytest.mark.parametrize("compression", [None, "LZ4"])
def test_the_chunk_that_ros_1_was_writing_has_no_length_yet(tmp_path, compression):
    content = bytearray(unclosed(one_file(tmp_path, "ROS1", compression, 20)))
    chunk = 13 + 4096  # after the magic and the padded header
    at = chunk + 4 + struct.unpack_from("<I", content, chunk)[0]
    end = at + 4 + struct.unpack_from("<I", content, at)[0]
    content[at : at + 4] = bytes(4)
    assert payloads(saved(tmp_path, content[:end])) == (PAYLOADS[:20], CUT_OFF)


@pytest.mark.parametrize("storage", ["MCAP", "ROS1", "SQLITE3"])
def test_a_file_cut_before_its_first_message_is_refused(tmp_path, storage):
    whole = one_file(tmp_path, storage, count=2)
    for cut in (16, 30, 100, 3000):
        with pytest.raises(InputError, match="cut is a damaged bag .* no whole message"):
            payloads(saved(tmp_path, whole[:cut]))


def contents_of(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


@pytest.mark.parametrize("given", ["folder", "file", "zip"])
def test_the_messages_in_a_wal_file_are_read_and_the_bag_is_left_alone(tmp_path, given):
    live = recorder(count=20).write(tmp_path / "live")
    with closing(sqlite3.connect(live / "live.db3", isolation_level=None)) as database:
        later = database.execute("SELECT * FROM messages WHERE id > 5").fetchall()
        database.executescript("DELETE FROM messages WHERE id > 5; PRAGMA journal_mode = WAL")
        database.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", later)
        crashed = shutil.copytree(live, tmp_path / "crashed")
    before = contents_of(crashed)
    paths = {"folder": crashed, "file": crashed / "live.db3"}
    path = paths.get(given) or shutil.make_archive(tmp_path / "packed", "zip", crashed)
    assert payloads(path) == (PAYLOADS[:20], {})
    assert contents_of(crashed) == before


def split(folder, names, ros1=False):
    (bag := folder / "drive").mkdir()
    for n, name in enumerate(names):
        made = recorder(ros1, 5).write(folder / f"p{n}", "MCAP", part=slice(n, n + 1))
        (made if ros1 else made / f"p{n}.mcap").rename(bag / name)
    return bag


@pytest.mark.parametrize("absent", range(3))
def test_a_part_that_the_metadata_lists_is_missed(tmp_path, caplog, absent):
    names = [f"drive_{n}.mcap" for n in range(3)]
    bag = split(tmp_path, names)
    listing = "".join(f"    - {name}\n" for name in names)
    (bag / "metadata.yaml").write_text(
        f"rosbag2_bagfile_information:\n  relative_file_paths:\n{listing}"
        "  files:\n    - path: drive_0.mcap\n"
    )
    assert payloads(bag) == (PAYLOADS[:3], {}) and not caplog.text
    (bag / names[absent]).unlink()
    assert payloads(bag)[1] == {"parts of the split bag": 1}
    assert f"lacks its part {names[absent]}" in caplog.text


def test_without_metadata_a_gap_in_the_numbers_is_noticed(tmp_path, caplog):
    names = [f"drive_2025-06-02-10-0{n}-00_{n}.bag" for n in (1, 2, 4)]
    assert payloads(split(tmp_path, names, ros1=True))[1] == {"parts of the split bag": 1}
    assert "lacks its part drive_3.bag" in caplog.text


@pytest.mark.parametrize("kept_bytes", [0, 40])
def test_a_last_part_without_messages_costs_only_a_warning(tmp_path, kept_bytes):
    last = split(tmp_path, ["drive_0.mcap", "drive_1.mcap"]) / "drive_1.mcap"
    last.write_bytes(last.read_bytes()[:kept_bytes])
    assert payloads(last.parent) == (PAYLOADS[:1], CUT_OFF)


def test_a_cut_off_bag_of_fixes_is_a_track_with_a_warning(tmp_path, caplog):
    write_solutions(whole := tmp_path / "fixes.mcap", map(solution, range(40)))
    content = whole.read_bytes()
    assert 10 < len(read_track(saved(tmp_path, content[: len(content) // 2]))) < 30
    assert "cut off" in caplog.text
