"""What the commands say of RTCM 3 that lacks something, and of one that does not."""

from support.command_line import rows_of, run
from support.rtcm_streams import frames_of, made, real_stream, with_field


def test_a_sound_stream_gives_no_warning(data, tmp_path):
    stream = data / "rtcm/ntrip-msm7.rtcm3"
    assert run("solve", stream, "-o", tmp_path / "track.csv", "-q").err == ""
    report = run("inspect", stream).out
    assert "131 MSM, 132 ephemerides" in report and "ERROR" not in report


def test_parts_that_are_cut_mid_frame_give_the_track_of_the_whole(data, tmp_path):
    stream = real_stream(data, "ntrip-msm7")
    for name, content in (("whole", stream), ("a", stream[:30_001]), ("b", stream[30_001:])):
        (tmp_path / name).write_bytes(content)
    run("solve", tmp_path / "whole", "-o", tmp_path / "whole.csv")
    run("solve", tmp_path / "b", tmp_path / "a", "-o", tmp_path / "parts.csv")
    assert rows_of(tmp_path / "parts.csv") == rows_of(tmp_path / "whole.csv")


def test_measurements_alone_ask_for_ephemerides_and_solve_with_them(tmp_path):
    sky, track = made(systems="GRECJ"), tmp_path / "track.csv"
    (tmp_path / "msm").write_bytes(sky.measurements())
    (tmp_path / "nav").write_bytes(sky.navigation())
    assert "messages 1019" in run("solve", tmp_path / "msm", "-o", track, status=1).err
    run("solve", tmp_path / "msm", "--nav", tmp_path / "nav", "-o", track)
    assert rows_of(track)[-1]["status"] == "fix"


def test_older_observation_messages_ask_for_msm(tmp_path):
    sky = made(systems="GRECJ")
    older = (with_field(one, 0, 12, 1004) for one in frames_of(sky.measurements()))
    (tmp_path / "log").write_bytes(sky.navigation() + b"".join(older))
    assert "send MSM7" in run("inspect", tmp_path / "log", status=1).err
