"""Between the viewer and the work: what is on the screen, and the layers that are added."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from poissonrec.io.core.lazy import Box
from poissonrec.napari.origin import KEY, Origin, Shown, steps_of
from poissonrec.napari.preview import Preview
from poissonrec.napari.run import Restored

# Marks a preview's layers, which the next preview or result replaces.
PREVIEW_KEY = "poissonrec preview"
RESIDUAL_LIMIT = 4
SOURCE_SIZE = 9


def visible_box(viewer: Any, layer: Any, origin: Origin) -> Box:
    """The part of the picture that is on the screen; the nearest part, if none is."""
    shape = origin.picture.data.shape
    factors = layer.downsample_factors[layer.data_level]
    first, last = layer.corner_pixels * factors
    point = np.round(layer.world_to_data(viewer.dims.point))
    displayed = [dim - (viewer.dims.ndim - layer.ndim) for dim in viewer.dims.displayed]
    box = [slice(0, size) for size in shape]
    for at, dim in enumerate(origin.dims[: layer.ndim]):
        if at in displayed and viewer.dims.ndisplay == 3:
            continue
        ends = (first[at], last[at]) if at in displayed else (point[at], point[at])
        start, end = np.clip(ends, 0, shape[dim] - 1).astype(int).tolist()
        box[dim] = slice(start, end + 1)
    return tuple(box)


def _channel_layers(viewer: Any, layer: Any, origin: Origin) -> list[Any]:
    """The layer of each channel. The chosen one stands in for any that was closed."""
    found = {
        shown.channel: each
        for each in reversed(viewer.layers)
        if (shown := each.metadata.get(KEY))
        and shown.origin.is_same(origin)
        and shown.data is each.data
    }
    return [found.get(channel, layer) for channel in range(origin.layer_count)]


def _placing(layer: Any, origin: Origin, dropped: int | None) -> dict[str, Any]:
    kept = [at for at in range(layer.ndim) if origin.dims[at] != dropped]
    names = ("scale", "translate", "units", "axis_labels")
    placing: dict[str, Any] = {name: [getattr(layer, name)[at] for at in kept] for name in names}
    if len(kept) == layer.ndim:
        placing |= {"rotate": layer.rotate, "shear": layer.shear}
        placing["affine"] = layer.affine.affine_matrix
    return placing


class Canvas:
    """Adds layers that lie over those of `origin`, and look like them."""

    def __init__(self, viewer: Any, layer: Any, origin: Origin, dropped: int | None) -> None:
        self._viewer, self._inputs = viewer, _channel_layers(viewer, layer, origin)
        self._placings = [_placing(each, origin, dropped) for each in self._inputs]
        self._name = origin.name

    def _add(self, origin: Origin, channel: int, suffix: str, **looks: Any) -> Any:
        given = self._inputs[channel]
        state = {
            "name": f"{given.name} {suffix}",
            "rgb": given.rgb,
            "colormap": given.colormap,
            "gamma": given.gamma,
            # The first channel covers the input, and the others add to it.
            "blending": "additive" if channel else "translucent_no_depth",
        }
        data = origin.arrange(origin.picture.data, channel)
        return self._viewer.add_image(data, **state | self._placings[channel] | looks)

    def _add_image(self, origin: Origin, suffix: str, **looks: Any) -> list[Any]:
        channels = range(origin.layer_count)
        added = [self._add(origin, channel, suffix, **looks) for channel in channels]
        for channel, layer in enumerate(added):
            layer.metadata[KEY] = Shown(
                origin, channel, layer.data, steps_of(layer.scale, layer.units)
            )
        return added

    def _match_contrast(self, added: Sequence[Any]) -> None:
        for layer, given in zip(added, self._inputs, strict=False):
            layer.contrast_limits = given.contrast_limits

    def _remove_previews(self) -> None:
        for layer in [each for each in self._viewer.layers if PREVIEW_KEY in each.metadata]:
            self._viewer.layers.remove(layer)

    def show_preview(self, preview: Preview) -> None:
        point = self._viewer.dims.point
        self._remove_previews()
        added = [
            self._add(preview.origin, channel, "preview", metadata={PREVIEW_KEY: True})
            for channel in range(preview.origin.layer_count)
        ]
        for layer in added:
            start = [preview.box[dim].start for dim in preview.origin.dims[: layer.ndim]]
            shift = np.subtract(layer.data_to_world(start), layer.data_to_world([0] * layer.ndim))
            layer.translate = layer.translate + np.linalg.solve(layer.affine.linear_matrix, shift)
        self._match_contrast(added)
        self._viewer.dims.point = point

    def show_result(self, restored: Restored) -> None:
        """The residual and the error map start hidden, since they would cover the result."""
        self._remove_previews()
        added, result = self._add_image(restored.origin, "restored"), restored.result
        self._match_contrast(added)
        name, plain = restored.origin.name, {"gamma": 1.0, "visible": False}
        if restored.residual is not None:
            origin, limits = restored.beside(restored.residual, f"{name}.residual"), RESIDUAL_LIMIT
            looks = plain | {"colormap": "gray", "contrast_limits": (-limits, limits)}
            self._add_image(origin, "residual", blending="translucent_no_depth", **looks)
        if result.uncertainty is not None:
            origin = restored.beside(result.uncertainty, f"{name}.uncertainty")
            looks = plain | {"colormap": "inferno"}
            self._add_image(origin, "error", blending="translucent_no_depth", **looks)
        if result.sources is not None:
            self._add_sources(result.sources, restored.origin)
        self._viewer.layers.selection.active = added[0]

    def _add_sources(self, sources: Any, origin: Origin) -> None:
        columns = {name: sources[name] for name in sources.dtype.names}
        layer, zeros = self._inputs[0], np.zeros(len(sources))
        axes, shape = origin.axes, origin.picture.data.shape
        frames = [dim for dim, letter in enumerate(axes) if letter in "TQ"]
        numbers = columns.get("frame", zeros).astype(int)
        places = np.unravel_index(numbers, [shape[dim] for dim in frames]) if frames else ()
        by_dim = dict(zip(frames, places, strict=True))
        coordinates = [
            by_dim.get(dim, columns.get(axes[dim].lower(), zeros))
            for dim in origin.dims[: len(origin.dims) - layer.rgb]
        ]
        self._viewer.add_points(
            np.column_stack(coordinates),
            name=f"{self._name} sources",
            features=columns,
            size=SOURCE_SIZE,
            face_color="transparent",
            border_color="yellow",
            **self._placings[0],
        )
