import random
import shutil
import struct
from functools import cache

import numpy as np
import pytest
from support.bags import Recorder, drop_definitions, edit_database
from support.ubx_logs import comparable, decode, epochs_of, simulated_log

from doppler_nav import InputError, read
from doppler_nav.files.tally import Tally
from doppler_nav.inputs.ubx import RAWX, SFRBX, Framer

# The drivers' definitions, spelt out apart from the package's own.
MEASUREMENT = (
    "float64 prMes, float64 cpMes, float32 doMes, uint8 gnssId, uint8 svId, uint8 reserved0, "
    "uint8 freqId, uint16 locktime, int8 cno, uint8 prStdev, uint8 cpStdev, uint8 doStdev, "
    "uint8 trkStat, uint8 reserved1"
)
UBLOX_ROS1 = {
    "ublox_msgs/msg/RxmRAWX_Meas": MEASUREMENT,
    "ublox_msgs/msg/RxmRAWX": "uint8 CLASS_ID = 2, float64 rcvTOW, uint16 week, int8 leapS, "
    "uint8 numMeas, uint8 recStat, uint8 version, uint8[2] reserved1, RxmRAWX_Meas[] meas",
    "ublox_msgs/msg/RxmSFRBX": "uint8 gnssId, uint8 svId, uint8 reserved0, uint8 freqId, "
    "uint8 numWords, uint8 chn, uint8 version, uint8 reserved1, uint32[] dwrd",
}
DGNSS = {
    "ublox_ubx_msgs/msg/RecStat": "bool leap_sec, bool clk_reset",
    "ublox_ubx_msgs/msg/TrkStat": "bool pr_valid, bool cp_valid, bool half_cyc, bool sub_half_cyc",
    "ublox_ubx_msgs/msg/RawxData": "float64 pr_mes, float64 cp_mes, float32 do_mes, uint8 gnss_id, "
    "uint8 sv_id, uint8 sig_id, uint8 freq_id, uint16 locktime, uint8 c_no, uint8 pr_stdev, "
    "uint8 cp_stdev, uint8 do_stdev, TrkStat trk_stat",
    "ublox_ubx_msgs/msg/UBXRxmRawx": "std_msgs/Header header, float64 rcv_tow, uint16 week, "
    "int8 leap_s, uint8 num_meas, RecStat rec_stat, uint8 version, RawxData[] rawx_data",
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": "std_msgs/Header header, uint8 gnss_id, uint8 sv_id, "
    "uint8 sig_id, uint8 freq_id, uint8 num_words, uint8 chn, uint8 version, uint32[] dwrd",
}
LOG = simulated_log(seconds=2)
EXPECTED = comparable(decode(LOG))


def unpacked(log):
    """Each message's kind, its fixed fields and its repeated ones."""
    for frame in Framer().feed(log):
        if frame.kind == RAWX:
            rows = struct.iter_unpack("<ddfBBBBHBBBBBB", frame.payload[16:])
            yield RAWX, struct.unpack_from("<dHbBBB", frame.payload), rows
        elif frame.kind == SFRBX:
            yield SFRBX, frame.payload[:8], np.frombuffer(frame.payload[8:], "<u4")


def record_ublox(ros1):
    bag = Recorder(ros1, UBLOX_ROS1)
    for kind, head, rows in unpacked(LOG):
        if kind == RAWX:
            rows = [bag.make("ublox_msgs/msg/RxmRAWX_Meas", *row) for row in rows]
            reserved = np.zeros(2, np.uint8)
            bag.add("/rxmraw", bag.make("ublox_msgs/msg/RxmRAWX", *head, reserved, rows))
        else:
            bag.add("/rxmsfrbx", bag.make("ublox_msgs/msg/RxmSFRBX", *head, rows))
    return bag


def record_dgnss(ros1, log=LOG, namespace="", bag=None):
    bag = bag or Recorder(ros1, DGNSS)

    def make(name, *values):
        return bag.make(f"ublox_ubx_msgs/msg/{name}", *values)

    def flags(name, bits, count):
        return make(name, *(bool(bits >> n & 1) for n in range(count)))

    for kind, head, rows in unpacked(log):
        if kind == RAWX:
            rows = [make("RawxData", *row[:12], flags("TrkStat", row[12], 4)) for row in rows]
            values = (*head[:4], flags("RecStat", head[4], 2), head[5], rows)
            bag.add(f"{namespace}/ubx_rxm_rawx", make("UBXRxmRawx", bag.header(), *values))
        else:
            bag.add(
                f"{namespace}/ubx_rxm_sfrbx", make("UBXRxmSfrbx", bag.header(), *head[:7], rows)
            )
    return bag


def record_bytes(ros1):
    """Cut at arbitrary points, after an empty message, as ublox_gps does."""
    bag = Recorder(ros1)
    cuts = [0, 0, *sorted(random.Random(1).sample(range(len(LOG)), 100)), len(LOG)]
    for start, end in zip(cuts, cuts[1:]):
        bag.add_bytes("/gnss/stream", LOG[start:end])
    return bag


@cache
def recorded_once(record, ros1):
    return record(ros1)


def split(bag, folder, suffix, **options):
    """Twelve parts, so that their order is not that of the alphabet, and no metadata.yaml."""
    folder.mkdir()
    size = len(bag.messages) // 12 + 1
    for n in range(12):
        made = bag.write(folder.with_name(f"p{n}"), part=slice(n * size, (n + 1) * size), **options)
        (made if bag.ros1 else made / f"p{n}{suffix}").rename(folder / f"drive_{n}{suffix}")
    return folder


def played_once(bag, path):
    """``ros2 bag play`` leaves the unpacked file beside the compressed one."""
    shutil.copy(bag.write(path.with_name("plain")) / "plain.db3", path.with_name("bag.db3"))
    bag.write(path, compression="FILE")
    shutil.move(path.with_name("bag.db3"), path)
    return path


ROS2_KINDS = {
    "sqlite3": lambda bag, path: bag.write(path),
    "no definitions": lambda bag, path: drop_definitions(bag.write(path)),
    "partial definitions": lambda bag, path: edit_database(
        bag.write(path), "UPDATE message_definitions SET encoded_message_definition = 'Absent a'"
    ),
    "mcap": lambda bag, path: bag.write(path, "MCAP"),
    "mcap, compressed chunks": lambda bag, path: bag.write(path, "MCAP", "STORAGE"),
    "compressed file": lambda bag, path: bag.write(path, "MCAP", "FILE"),
    "compressed messages": lambda bag, path: bag.write(path, compression="MESSAGE"),
    "compressed and played": played_once,
    "split": lambda bag, path: split(bag, path, ".db3"),
    "metadata.yaml": lambda bag, path: bag.write(path) / "metadata.yaml",
    "one file, renamed": lambda bag, path: (bag.write(path) / "bag.db3").rename(f"{path} #1?"),
    "zipped": lambda bag, path: shutil.make_archive(path, "zip", bag.write(path, "MCAP")),
}
ROS1_KINDS = {
    "ROS 1": lambda bag, path: bag.write(path),
    "ROS 1, bz2": lambda bag, path: bag.write(path, compression="BZ2"),
    "ROS 1, lz4": lambda bag, path: bag.write(path, compression="LZ4"),
    "ROS 1, split": lambda bag, path: split(bag, path, ".bag"),
}


@pytest.mark.parametrize("kind", [*ROS2_KINDS, *ROS1_KINDS])
@pytest.mark.parametrize("record", [record_dgnss, record_ublox, record_bytes])
def test_each_kind_of_bag_gives_the_records_of_the_log(tmp_path, record, kind):
    path = (ROS2_KINDS | ROS1_KINDS)[kind](
        recorded_once(record, kind in ROS1_KINDS), tmp_path / "bag"
    )
    tally, fractions = Tally(), []
    assert comparable(read(path, tally=tally, progress=fractions.append)) == EXPECTED
    assert not tally.losses()
    assert fractions[-1] == 1.0


def test_of_two_receivers_the_error_lists_both_and_a_topic_chooses(tmp_path):
    bag = record_dgnss(False, namespace="/rover")
    record_dgnss(False, simulated_log(seconds=1, lat_deg=-30.0), "/base", bag)
    path = bag.write(tmp_path / "bag")
    with pytest.raises(InputError, match="several.*--topic.*/base/ubx_rxm_rawx.*/rover/ubx_rxm_r"):
        list(read(path))
    with pytest.raises(InputError, match="no topic /rawx.*/base/ubx_rxm_rawx"):
        list(read(path, topic="/rawx"))
    assert comparable(read(path, topic="rover/ubx_rxm_rawx")) == EXPECTED


def test_bytes_that_are_not_ubx_need_no_choice(tmp_path):
    bag = record_dgnss(False)
    bag.add_bytes("/rtcm", b"\xd3\0\x13" + bytes(22))
    assert comparable(read(bag.write(tmp_path / "bag"))) == EXPECTED


def test_a_bag_without_measurements_is_refused_with_its_topics(tmp_path):
    bag = Recorder()
    bag.add("/chatter", bag.make("std_msgs/msg/String", "hello"))
    with pytest.raises(InputError, match=r"no topic of raw GNSS.*/chatter \(std_msgs/msg/String"):
        list(read(bag.write(tmp_path / "bag")))


def test_another_layout_under_a_drivers_name_is_refused(tmp_path):
    bag = Recorder(definitions={"ublox_msgs/msg/RxmRAWX": "float64 tow"})
    bag.add("/rxmraw", bag.make("ublox_msgs/msg/RxmRAWX", 1.0))
    with pytest.raises(InputError, match="defines /rxmraw .* otherwise"):
        list(read(bag.write(tmp_path / "bag")))


def test_a_damaged_message_costs_only_itself(tmp_path):
    bag, tally = record_dgnss(False), Tally()
    topic, name, data = bag.messages[-1]
    bag.messages.insert(-1, (topic, name, data[:50]))
    assert comparable(read(bag.write(tmp_path / "bag"), tally=tally)) == EXPECTED
    assert tally.losses() == {"damaged messages in the bag": 1}


def test_a_folder_without_a_bag_is_refused(tmp_path):
    (tmp_path / "notes.txt").write_text("no bag")
    with pytest.raises(InputError, match="holds no .mcap, .db3 or .bag"):
        list(read(tmp_path))


@pytest.mark.parametrize("file", ["bag/bag.db3", "bag/bag.mcap", "bag"])
def test_damage_anywhere_raises_nothing_but_our_own_error(tmp_path, file):
    record_dgnss(file == "bag").write(tmp_path / "bag", "MCAP" if "mcap" in file else "SQLITE3")
    whole, rng = (tmp_path / file).read_bytes(), random.Random(2)
    for _ in range(10):
        data = bytearray(whole)
        at = rng.choice([rng.randrange(len(data)), rng.randrange(2000), -rng.randrange(9, 2000)])
        data[at : at + 8] = rng.randbytes(8)
        (tmp_path / file).write_bytes(data)
        try:
            assert len(epochs_of(read(tmp_path / file))) <= 10
        except InputError as error:
            assert str(tmp_path / file) in str(error)
