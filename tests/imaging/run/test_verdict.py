"""A result that cannot be trusted says so, with the remedy."""

import numpy as np
import pytest
from scenes import discs

from poissonrec import reconstruct, simulate

SCENE = discs((160, 160))


def shake():
    """A hook with a bright end."""
    kernel = np.zeros((15, 15))
    kernel[range(2, 13), range(2, 13)], kernel[12, 4:12] = np.linspace(4, 1, 11), 1
    return kernel


@pytest.mark.parametrize("psf", [None, "gaussian:2", shake()])
@pytest.mark.parametrize("peak", [5, 500])
def test_a_good_result_has_no_warning(psf, peak):
    assert reconstruct(simulate(SCENE, peak, psf).observed, psf, prior="learned").warnings == []


@pytest.mark.parametrize(("axes", "turn"), [((0, 1), "by half a turn"), (0, "upside down")])
def test_a_flipped_psf_is_pointed_out(axes, turn):
    observed = simulate(SCENE, 300, shake()).observed
    assert turn in " ".join(reconstruct(observed, np.flip(shake(), axes)).warnings)


def test_a_psf_that_is_too_wide_is_pointed_out():
    result = reconstruct(simulate(SCENE, 300, "gaussian:1").observed, "gaussian:6")
    assert "PSF does not explain the image" in " ".join(result.warnings)


def test_noise_that_was_left_is_pointed_out():
    result = reconstruct(
        simulate(SCENE, 50, gain=8).observed, gain=1, offset=0, read_noise=0, prior="learned"
    )
    assert "Little noise was removed" in " ".join(result.warnings)


def test_signal_that_was_lost_is_pointed_out():
    result = reconstruct(simulate(SCENE, 50).observed, prior="tv", strength=15)
    assert "Signal was lost" in " ".join(result.warnings)


def test_the_summary_and_the_record_say_what_was_found(cli, tmp_path):
    import poissonrec

    np.save(tmp_path / "clean.npy", SCENE)
    noisy, output = tmp_path / "noisy.tif", tmp_path / "out.tif"
    cli("simulate", tmp_path / "clean.npy", "-o", noisy, "--peak", 30, "--noise", "scanned,rows:3")
    for printed in (cli("info", noisy), cli("denoise", noisy, "-o", output)):
        assert "correlated" in printed.stdout and "stripes along" in printed.stdout
    settings = poissonrec.read_image(output).settings
    assert (settings["weights"], settings["plain"]) == (2, False)
    assert "correlated" in settings["noise"]
