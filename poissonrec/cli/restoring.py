"""The job behind `denoise` and `deconvolve`, and the summary that it prints."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from poissonrec.cli import console
from poissonrec.cli.decorators import together
from poissonrec.cli.image_options import (
    PATH,
    restoration_options,
    scheduler_option,
    truth_options,
)
from poissonrec.cli.reporting import (
    check_not_input,
    check_report,
    command_line,
    named_files,
    report_option,
)

if TYPE_CHECKING:
    from poissonrec.imaging.result import Result
    from poissonrec.imaging.settings import Figure

file_options = together(
    click.argument("path", metavar="INPUT", type=PATH),
    click.argument("frames", metavar="[FRAME]...", type=PATH, nargs=-1),
    click.option("-o", "--output", type=PATH, help="[default: <stem>.restored.<ext> beside INPUT]"),
)
printing_options = together(console.json_option, console.quiet_option, console.overwrite_option)
parameters = together(
    file_options,
    restoration_options,
    scheduler_option,
    truth_options,
    report_option,
    printing_options,
)


def numbers(figure: Figure) -> str:
    values = figure if isinstance(figure, list) else [figure]
    return " / ".join(f"{value:.4g}" for value in values)


def print_result(result: Result, as_json: bool) -> None:
    from poissonrec.imaging.run.observations import frame_lines

    psf = result.settings and result.settings.psf_names
    console.print_warnings(result.warnings)
    if as_json:
        console.print_json(result.figures())
        return
    strength = "" if result.prior == "none" else f", strength {numbers(result.strength)}"
    effort = (
        f"{result.iterations} iteration{'s' * (result.iterations != 1)}, {result.seconds:.1f} s"
    )
    rows = {
        "camera": f"gain {numbers(result.gain)}, offset {numbers(result.offset)}, "
        f"read noise {numbers(result.read_noise)}",
        "noise": result.noise,
        **({"PSF": psf} if psf else {}),
        "method": f"{result.method}, prior {result.prior}{strength}, {effort}",
        "KL loss": f"{result.kl:.6g}",
        "residual": f"variance {result.residual_variance:.2f}: {result.verdict}",
    }
    if result.gap is not None:
        rows["objective"] = f"{result.objective:.6g}, within {100 * result.gap:.2g} % of its least"
    if shifts := [shift for shift in result.shifts or () if shift]:
        farthest = max(math.hypot(*shift) for shift in shifts)
        turn = max(abs(angle or 0) for angle in result.rotations or ())
        motion = f"up to {farthest:.2f} pixels" + f" and {turn:.2f} degrees" * (turn > 0)
        rows["frames"] = f"{len(shifts)} combined, " + (
            f"{motion} from the first" if farthest or turn else "still"
        )
    rows |= frame_lines(result)
    if result.faintest_spot is not None:
        rows["spots"] = f"keep half of their light from a flux of {numbers(result.faintest_spot)}"
    if result.tiles > 1:
        rows["tiles"] = f"{result.tiles}, to fit the memory"
    if result.psnr is not None:
        rows["PSNR"] = (
            f"{result.psnr:.2f} dB, from {result.psnr_input:.2f} dB; SSIM {result.ssim:.3f}"
        )
    console.print_summary(rows | {"output": str(result.output)})


def _on_cluster(scheduler: str) -> Callable[..., Any]:
    from poissonrec.jobs.single.on_cluster import restore_file_on

    return partial(restore_file_on, scheduler)


def run(
    path: Path,
    frames: tuple[Path, ...],
    output: Path | None,
    series: int,
    scheduler: str | None,
    page: Path | None,
    as_json: bool,
    quiet: bool,
    overwrite: bool,
    **given: Any,
) -> None:
    from poissonrec.imaging.recalling import make_options
    from poissonrec.jobs.single.files import restore_file

    options = make_options(given)
    if output and frames:
        check_not_input(output, "The output", [path, *frames])
    check_report(page, overwrite, output, [path, *frames, *named_files(given)])
    if page:
        from poissonrec.reports.image_pages import RunReport

        report = RunReport(page, path, output, options, series, frames)
        options = options if scheduler else report.traced_options
    with console.progress_bar(quiet) as progress:
        restore = restore_file if scheduler is None else _on_cluster(scheduler)
        result = restore(
            path,
            output,
            options,
            series=series,
            frames=frames,
            overwrite=overwrite,
            progress=progress,
        )
    if page:
        result = report.write(result, command_line(), overwrite)
    print_result(result, as_json)
