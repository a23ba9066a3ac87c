import os

import pytest

from doppler_nav.errors import OutputError
from doppler_nav.files.atomic import atomic_output, atomic_text, check_distinct


@pytest.fixture
def existing(tmp_path):
    path = tmp_path / "track.csv"
    path.write_text("old")
    return path


@pytest.fixture
def bag(tmp_path):
    path = tmp_path / "bag"
    path.mkdir()
    (path / "metadata.yaml").write_text("old")
    (path / "bag_0.mcap").write_text("old")
    return path


def test_the_old_content_stays_until_the_new_is_whole(existing):
    existing.chmod(0o640)
    with atomic_text(existing) as stream:
        stream.write("new")
        stream.flush()
        assert existing.read_text() == "old"
    assert existing.read_text() == "new"
    assert existing.stat().st_mode & 0o777 == 0o640
    assert os.listdir(existing.parent) == [existing.name]


def test_an_interruption_leaves_nothing(existing):
    with pytest.raises(KeyboardInterrupt), atomic_text(existing) as stream:
        stream.write("new")
        raise KeyboardInterrupt
    assert existing.read_text() == "old"
    assert os.listdir(existing.parent) == [existing.name]


def test_a_link_is_written_through(existing):
    link = existing.with_name("latest.csv")
    link.symlink_to(existing)
    with atomic_text(link) as stream:
        stream.write("new")
    assert link.is_symlink()
    assert existing.read_text() == "new"


def test_a_pipe_is_written_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    with atomic_text(pipe) as stream:
        stream.write("new")
    assert os.read(reader, 10) == b"new"
    assert pipe.is_fifo()
    os.close(reader)


def test_a_full_disk_is_named(existing):
    with pytest.raises(OutputError, match="track.csv: No space left"), atomic_text(existing):
        raise OSError(28, os.strerror(28))
    assert existing.read_text() == "old"


def test_a_read_only_file_is_kept(existing, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)  # file modes do not stop root
    with pytest.raises(OutputError, match="read-only"), atomic_text(existing):
        pass


def test_a_bag_replaces_a_bag(bag):
    with atomic_output(bag, folder=True) as draft:
        assert draft.name == "bag"
        draft.mkdir()
        (draft / "metadata.yaml").write_text("new")
    assert [path.read_text() for path in bag.iterdir()] == ["new"]
    assert os.listdir(bag.parent) == ["bag"]


def test_a_bag_never_replaces_other_files(bag):
    (bag / "notes.txt").write_text("mine")
    with pytest.raises(OutputError, match="no part of a bag"), atomic_output(bag, folder=True):
        pass
    assert len(os.listdir(bag)) == 3


def test_a_bag_never_replaces_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(OutputError, match="working folder"), atomic_output("", folder=True):
        pass


@pytest.mark.parametrize("make", [os.link, os.symlink])
def test_an_input_is_known_under_another_name(existing, make):
    make(existing, other := existing.with_name("other.csv"))
    with pytest.raises(OutputError, match="also an input"):
        check_distinct([other], [existing])


def test_outputs_keep_clear_of_input_bags_and_of_each_other(bag):
    for outputs, inputs in (
        ([bag / "bag_0.mcap"], [bag]),
        ([bag], [bag / "bag_0.mcap"]),
        ([bag / "a.csv", bag / ".." / "bag" / "a.csv"], []),
    ):
        with pytest.raises(OutputError, match="would overwrite"):
            check_distinct(outputs, inputs)
    check_distinct([bag / "track.csv", None], [bag, None])  # beside the bag's own files
