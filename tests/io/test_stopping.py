"""A write that cannot finish names its file, and leaves nothing."""

import errno
import os
import subprocess
import sys

import pytest

SIGNALLED = """
import os, signal, sys
from poissonrec.cli import main
os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)
sys.argv[1:] = ["market", "a.csv", "-o", "b.csv"]
main()
"""


@pytest.fixture(autouse=True)
def table(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text("buyer,tea\nAnn,1\n")


def test_a_full_disk(cli, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    outcome = cli("market", "a.csv", "-o", "b.csv")
    assert outcome.status == 1 and "cannot write b.csv: No space left" in outcome.stderr
    assert list(tmp_path.iterdir()) == [tmp_path / "a.csv"]


def test_a_closed_folder_for_the_report(cli, monkeypatch):
    monkeypatch.setattr(os, "access", lambda _, mode: mode == os.R_OK)
    refusal = cli("market", "a.csv", "--report", "page.html").refusal
    assert "page.html" in refusal and "-o" not in refusal


def test_sigterm(tmp_path):
    run = subprocess.run([sys.executable, "-c", SIGNALLED], capture_output=True, check=False)
    assert run.returncode == 1 and b"interrupted" in run.stderr
    assert list(tmp_path.iterdir()) == [tmp_path / "a.csv"]
