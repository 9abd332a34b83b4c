"""What a result says of each frame that was combined."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from poissonrec.imaging.data.arrays import Shape
from poissonrec.imaging.data.source import Source
from poissonrec.imaging.motion.stack.members import Frame
from poissonrec.imaging.reading.placing import described
from poissonrec.imaging.result import Result
from poissonrec.imaging.settings import Settings, figure

MOST_LISTED = 12


def fit_key(name: str, scene: Shape, time: int) -> str:
    return f"{name} of frame {time} in {scene}"


def _frames(source: Source, settings: Settings, scene: Shape) -> list[list[Frame]]:
    """For each group of channels."""
    members = source.sums[scene].survey.members
    return [
        [frame for frame in group.frames if frame.scene == scene]
        or [
            Frame(scene, m.time, m.pose, tuple(m.responses[c] for c in group.channels), group.psf)
            for m in members
        ]
        for group in settings.groups
    ]


def observed(source: Source, settings: Settings, sums: Mapping[str, float]) -> dict[str, Any]:
    """The fields of a `Result` that have an entry for each frame."""
    if source.shifts is None:
        return {}
    rows: list[Any] = []
    for scene, whole in source.sums.items():
        by_time = {own[0].time: own for own in zip(*_frames(source, settings, scene), strict=True)}
        levels = {time: [r for f in own for r in f.responses] for time, own in by_time.items()}
        precisions = np.array([[r.precision for r in own] for own in levels.values()])
        weights = dict(zip(levels, (precisions / precisions.sum(0)).mean(1), strict=True))
        for time in range(whole.series.length):
            if time not in by_time:
                rows.append(None)
                continue
            fit, noise = (sums.get(fit_key(n, scene, time)) for n in ("residuals", "variances"))
            pairs = zip(levels[time], settings.cameras, strict=True)
            psfs = dict.fromkeys(frame.psf.description for frame in by_time[time] if frame.psf)
            rows.append(
                described(by_time[time][0].pose, source.layout)
                | {
                    "exposure": figure(round(r.scale, 4) for r in levels[time]),
                    "sky": figure(round(r.sky * camera.gain, 4) + 0.0 for r, camera in pairs),
                    "weight": round(float(weights[time]), 4),
                    "psf": "; ".join(psfs) or None,
                    "residual_variance": round(fit / noise, 4) if fit and noise else None,
                }
            )
    places = {f"{name}s": [row and row[name] for row in rows] for name in ("shift", "rotation")}
    return places | {"observations": rows}


def frame_lines(result: Result) -> dict[str, str]:
    """A line for each frame, if they are few."""
    frames, rows = result.observations or [], {}
    for number, own in enumerate(frames if len(frames) <= MOST_LISTED else (), 1):
        words = ["left out"]
        if own:
            fit = own["residual_variance"]
            words = [
                f"at ({', '.join(f'{by:.2f}' for by in own['shift'])})",
                f"turned {own['rotation']:.2f}" * bool(own["rotation"]),
                "mirrored" * own["mirrored"],
                f"scale {own['scale']:.4f}" * (own["scale"] != 1),
                f"exposure {np.mean(own['exposure']):.4g}, weight {own['weight']:.0%}",
                f"PSF {own['psf']}" * bool(own["psf"]),
                "" if fit is None else f"residual {fit:.2f}",
            ]
        rows[f"frame {number}"] = ", ".join(filter(None, words))
    return rows
