"""The settings that say what is emitted, and as which species."""

from pathlib import Path
from typing import Any

from pydantic import Field, field_validator, model_validator

from gridplume.inventories import Sector, recognise
from gridplume.inventories.options import SURFACE
from gridplume.inventories.recognition import completed
from gridplume.options import Options, paths_as_list
from gridplume.sources import TemporalFactors


class Split(Options):
    """How much of one model species a pollutant gives. A bare number is the factor.

    Examples
    --------
    >>> table = {"VOC": {"FORM": {"factor": 0.2, "molar_mass": 30.03}}}
    >>> EmissionOptions.parse({"species": table}).species["VOC"]["FORM"].factor
    0.2
    """

    factor: float = Field(1.0, ge=0, description="The share of the pollutant that goes to it.")
    molar_mass: float | None = Field(
        None,
        gt=0,
        description="Grams of the pollutant to one mole of the species. Default: the pollutant's "
        "own if it is a common gas or NOx (counted as NO2), else the species'.",
    )
    aerosol: bool = Field(False, description="Write the species as mass, not moles.")
    species_molar_mass: float | None = Field(
        None, gt=0, description="The species' own g/mol, where it is not `molar_mass`."
    )


class EmissionOptions(Options):
    species: dict[str, dict[str, Split]] = Field(
        {}, description="For each pollutant, the model species that it gives."
    )
    factors: TemporalFactors | None = Field(
        None, description="Month, weekday and hour factors for annual totals."
    )
    mechanism: str | None = Field(
        None,
        description="A bundled species map, under `[species]`: cmaq, camx, geos-chem, "
        "geos-chem-cb6, wrfchem, or "
        "wrfchem-N for an emiss_opt. Default: the target's, for [sectors] and CMAQ's inline files.",
    )
    sectors: dict[str, Sector] = Field({}, description="The sectors of a gridded inventory.")
    inventory: list[Path] = Field(
        [], description="A published inventory's files, from which `[sectors]` is filled in."
    )
    year: int | None = Field(
        None, ge=1, le=9998, description="This year of the sectors' files serves every year."
    )

    _allow_one_inventory = field_validator("inventory", mode="before")(paths_as_list)

    @model_validator(mode="before")
    @classmethod
    def _complete_sectors(cls, given: Any) -> Any:
        if not (isinstance(given, dict) and isinstance(given.get("sectors"), dict)):
            return given
        paths = paths_as_list(given.get("inventory"))
        if not (paths and isinstance(paths, list | tuple)):
            return given
        return given | {"sectors": completed(given["sectors"], map(str, paths))}

    @property
    def has_sectors(self) -> bool:
        return bool(self.sectors or self.inventory)

    def all_sectors(self) -> dict[str, Sector]:
        """Those of `inventory`, and those of `sectors`, which replace any of the same name."""
        treated = [name for name, own in self.sectors.items() if own.profile != SURFACE]
        return recognise(self.inventory, treated=treated) | self.sectors

    @field_validator("species", mode="before")
    @classmethod
    def _allow_bare_factors(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        table = {}
        for pollutant, splits in given.items():
            if isinstance(splits, str):
                splits = {splits: 1.0}
            if not isinstance(splits, dict):
                raise ValueError(f"write {pollutant} = {{ SPECIES = factor, ... }}.")
            tails = [name for name in map(str, splits) if name.startswith("5")]
            if tails and str(pollutant).upper().endswith("PM2"):
                raise ValueError(f'a name with a dot needs quotes: "{pollutant}.{tails[0]}".')
            if misplaced := splits.keys() & Split.model_fields.keys():
                raise ValueError(
                    f"'{min(misplaced)}' belongs to one species of {pollutant}: write "
                    f"{pollutant} = {{ SPECIES = {{ {min(misplaced)} = ... }} }}."
                )
            table[pollutant] = {
                name: split if isinstance(split, dict | Split) else {"factor": split}
                for name, split in splits.items()
            }
        return table
