"""Signs in the values that a file has lost some of its levels."""

import numpy as np

from gridplume.met.derive.formulas import WRF_GRAVITY, hydrostatic_height
from gridplume.met.discovery.value_checks import sample_fields
from gridplume.met.reader import MetReader

# In m. No model's lowest level is as high.
_HIGHEST_FIRST_LEVEL = 200
_KEEP = "Keep the lowest levels, without a stride, when you cut the file."


def altered_levels(reader: MetReader, miscounted: bool) -> str:
    """A caveat where levels were cut or thinned in a way that can change a result.

    `miscounted` says that the header counts other levels than the file has.
    """
    if reader.kind.centred_layers and (
        sample := sample_fields(reader, ["height", "interface_height"])
    ):
        centres, edges = sample.values()
        if np.median(np.abs((centres - edges[:-1]) / np.diff(edges, axis=0) - 0.5)) > 0.1:
            return (
                f"{reader.label}: its levels seem to have been thinned, since the centres do not "
                f"lie midway between the tops ({_names(reader, ['height', 'layer_top'])}). {_KEEP}"
            )
    if "base_geopotential" not in reader.tracks:
        return _cut_hybrid_levels(reader, miscounted)
    fits = _fits_surface_pressure(reader, reader.n_levels if miscounted else 2)
    if fits or not (miscounted or fits is False or _lifted(reader)):
        return ""
    return (
        f"{reader.label}: its levels seem to have been cut or thinned. "
        + ("Its header counts more than it has. " if miscounted else "")
        + f"Unless only upper ones are gone, its heights are wrong, since its lowest interface is "
        f"taken as the ground and each layer as lying on the last. {_KEEP}"
    )


def _cut_hybrid_levels(reader: MetReader, miscounted: bool) -> str:
    first = {name: values.flat[0] for name, values in reader.constants.items()}
    # Over ground at sea level, where pressure falls by a part in 8,400 with each metre.
    sigma = first.get("centre_a", 0) / 1e5 + first.get("centre_b", 1)
    lowest = first.get("hybrid_height_a", 8400 * (1 - sigma))
    if not miscounted and lowest < _HIGHEST_FIRST_LEVEL:
        return ""
    sign = "its level axis skips some" if miscounted else "the lowest is well above the ground"
    return (
        f"{reader.label}: its levels seem to have been cut or thinned, since {sign}. The wind and "
        f"stability of the air between those that are left are not known. {_KEEP}"
    )


def _fits_surface_pressure(reader: MetReader, levels: int) -> bool | None:
    """Whether the heights are those that the pressures give. None if it cannot be told."""
    names = ["height", "air_pressure", "air_temperature", "interface_pressure"]
    if "surface_pressure" not in reader.tracks or not (
        sample := sample_fields(reader, names, levels)
    ):
        return None
    height, pressure, temperature, edges = (values[None] for values in sample.values())
    expected = hydrostatic_height(pressure, temperature, edges[:, :1], None)
    # From the ground to the first centre, and from each centre to the next.
    ratios = np.divide(*(np.diff(each[0], axis=0, prepend=0) for each in (expected, height)))
    ratios = ratios[:, np.isfinite(ratios).all(axis=0) & (pressure[0, 0] > pressure[0, 1])]
    if not ratios.size:
        return None
    misses = np.abs(np.median(ratios, axis=1) - 1)
    return bool(misses[0] < 0.3 and (levels == 2 or (misses[1:] < 0.1).all()))


def misplaced_centres(reader: MetReader) -> list[str]:
    """Centres and interfaces that were both read must be measured from the same ground."""
    if "height" not in reader.tracks or not {"interface_height", "layer_top"} & {*reader.tracks}:
        return []
    sample = sample_fields(reader, ["height", "interface_height"])
    if not sample:
        return []
    centres, edges = sample.values()
    # A centre well above the middle of the first layer has lost the layers under it.
    if reader.kind.centred_layers and (centres[0] > 0.6 * edges[1]).all():
        names = _names(reader, ["height", "layer_top"])
        return [f"{reader.label}: its lowest layer does not start at the ground ({names}). {_KEEP}"]
    if np.mean((centres < edges[:-1] - 0.01) | (centres > edges[1:] + 0.01)) < 0.25:
        return []
    return [
        f"{reader.label}: the layer centres ({reader.origins['height']}) do not lie between the "
        f"interfaces ({reader.origins['interface_height']}). Check that both are heights above "
        "ground, in the units stated."
    ]


def cut_off_ground(reader: MetReader) -> list[str]:
    """WRF's heights are counted from its lowest interface, which must then be the ground."""
    needed = {"base_geopotential", "surface_pressure", "surface_altitude"}
    if not needed <= reader.tracks.keys() or not _lifted(reader):
        return []
    sample = sample_fields(reader, ["interface_pressure", "air_pressure"])
    if not sample:
        return []
    ground, lowest = sample["interface_pressure"][0], sample["air_pressure"][0]
    second = sample["air_pressure"][1]
    # The first centre is half a layer up, and the second is a whole layer beyond it.
    if not (ground - lowest > 0.95 * (lowest - second)).all():
        return []
    return [f"{reader.label}: its lowest level lies well above the ground (HGT, PSFC). {_KEEP}"]


def _lifted(reader: MetReader) -> bool:
    names = ["base_geopotential", "surface_altitude"]
    if "surface_altitude" not in reader.tracks:
        return False
    found = reader.gather(slice(-1, None), names, reader.region(slice(1), slice(1), 1))
    return bool(found[names[0]].flat[0] / WRF_GRAVITY > found[names[1]].flat[0] + 2)


def _names(reader: MetReader, quantities: list[str]) -> str:
    return ", ".join(found.name for found in map(reader.binding, quantities) if found)
