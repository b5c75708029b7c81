"""Writing over a file leaves it as private as it was."""

import errno
import os
import shlex
import stat
import struct
from pathlib import Path

import pytest

from qishdr import Bracket, Calibration
from qishdr._files.atomic import replacing
from qishdr.cli import main
from qishdr.io import write_image
from systems import ON_WINDOWS, needs

pytestmark = needs("file modes, owners or named pipes among its files")
ACCESS_LIST = "system.posix_acl_access"


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    umask = os.umask(0o022)
    yield
    os.umask(umask)


def mode(path):
    return stat.S_IMODE(Path(path).stat().st_mode)


def image(path):
    write_image(path, [[1.0]])


@pytest.mark.parametrize(
    ("name", "write"),
    [
        *((f"a.{suffix}", image) for suffix in ("exr", "tif", "hdr", "npy", "png")),
        ("a.npz", Bracket([[1]], 1, 1).save),
        ("a.npz", Calibration(gain=[[1.0]]).save),
    ],
)
def test_each_writer_keeps_the_mode(name, write):
    write(name)
    assert mode(name) == 0o644
    for wanted in (0o600, 0o664, 0o440):
        Path(name).chmod(wanted)
        write(name)
        assert mode(name) == wanted


def test_the_staged_file_is_private_and_a_link_is_followed():
    Path("a").touch(0o640)
    Path("link").symlink_to("a")
    with replacing(Path("link")) as temporary:
        temporary.write_text("new")
        assert mode(temporary) == 0o600
    assert (mode("a"), Path("a").read_text(), Path("link").is_symlink()) == (0o640, "new", True)


def test_an_empty_folder_keeps_its_mode():
    image("a.npy")
    Path("out").mkdir(0o750)
    assert main(shlex.split("simulate a.npy --exposures 1ms --frames 2 --bits 1 -o out")) == 0
    assert mode("out") == 0o750


@pytest.mark.skipif(ON_WINDOWS or os.geteuid() != 0, reason="only root can give a file away")
def test_owner_and_group(monkeypatch):
    Path("a.npy").touch(0o640)
    os.chown("a.npy", 1234, 5678)
    image("a.npy")
    status = Path("a.npy").stat()
    assert (status.st_uid, status.st_gid, mode("a.npy")) == (1234, 5678, 0o640)

    def refuse(*_):
        raise PermissionError

    monkeypatch.setattr(os, "chown", refuse)
    image("a.npy")
    assert mode("a.npy") == 0o600


def test_the_access_list_is_kept():
    # The owner, one more user, the group, the mask and everyone else.
    entries = [(1, 6, -1), (2, 4, 1234), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    listed = struct.pack("<I", 2) + b"".join(struct.pack("<HHi", *entry) for entry in entries)
    Path("a.npy").touch()
    try:
        os.setxattr("a.npy", ACCESS_LIST, listed)
    except OSError as error:
        assert error.errno == errno.ENOTSUP
        pytest.skip("this file system has no access lists")
    image("a.npy")
    assert os.getxattr("a.npy", ACCESS_LIST) == listed


def test_a_pipe_is_not_replaced():
    os.mkfifo("a.npy")
    with pytest.raises(OSError, match="not a file"):
        image("a.npy")
