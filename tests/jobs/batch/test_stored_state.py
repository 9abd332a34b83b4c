import json

import numpy as np

import poissonrec

# What release ffe1bf9 wrote into a version 1 state for these options.
DIGEST = "100ddec49961a3fab186e8b7af2897504171af2d653c0c8f4432d496a80f284e"


def test_options_added_since_version_1_do_not_outdate_its_states(cli, tmp_path, monkeypatch, rng):
    monkeypatch.chdir(tmp_path)
    np.save("a.npy", rng.poisson(20, (24, 24)))
    command = [
        "batch",
        "a.npy",
        "-o",
        "out",
        "--format",
        "tif",
        "--prior",
        "tv",
        "--strength",
        "1",
        "--workers",
        "1",
        "--json",
    ]
    assert cli(*command).json["done"] == 1
    entry = (tmp_path / "out/.poissonrec-batch/journal.jsonl").read_text().splitlines()[-1]
    assert json.loads(entry)["settings"] == DIGEST
    assert cli(*command, "--plain").json["done"] == 1
    assert poissonrec.read_image("out/a.restored.tif").settings["plain"] is True
