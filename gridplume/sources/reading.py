"""From what the readers found to the Dataset: join, add the other files, check, apply profiles."""

import xarray as xr

from gridplume.errors import InputError
from gridplume.sources.assemble import assemble
from gridplume.sources.formats import emission_table, format_of
from gridplume.sources.formats.source_file import SourceFile, source_files
from gridplume.sources.hourly.values import HourlyValues
from gridplume.sources.inventory import Inventory
from gridplume.sources.joining import join
from gridplume.sources.options import SourceOptions
from gridplume.sources.smoke.chain import Chain
from gridplume.tables.problems import setting
from gridplume.text import listed


def read_files(files: list[SourceFile], options: SourceOptions) -> xr.Dataset:
    formats, inventories, faults = [format_of(file) for file in files], [], []
    speciated = {each.speciated for each in formats if each.read_stacks or each.read_together}
    if True in speciated and (False in speciated or options.smoke):
        names = listed(f.path for f, own in zip(files, formats, strict=True) if own.speciated)
        raise InputError(
            f"{names} "
            "holds a model's species, which cannot be mixed with an inventory's pollutants, nor "
            "take [smoke]'s profiles. Run it in a job of its own."
        )
    for file, own in zip(files, formats, strict=True):
        try:
            if own.read_together:
                together = [each for each, its in zip(files, formats, strict=True) if its is own]
                inventories += [own.read_together(together)] if file is together[0] else []
                continue
            if own.read_stacks is None:
                raise InputError(
                    f"{file.path} is {own.name}, and not a STACK_GROUPS file or other list of "
                    "stacks. Give the file of its stacks as the sources, and this one as "
                    f"{setting('hourly')}."
                )
            inventories.append(own.read_stacks(file))
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))
    # A model's file may hold its stacks' emissions too.
    return Reading(inventories, options).finish(
        [file for file, own in zip(files, formats, strict=True) if own.speciated and own.add_hourly]
    )


class Reading:
    """Inventories that are joined, and to whose `series` more can be added before `finish`."""

    def __init__(self, inventories: list[Inventory], options: SourceOptions) -> None:
        self.options, self.chain = options, Chain(options)
        self.series = HourlyValues(join(inventories, self.chain.renames))

    def finish(self, also_hourly: list[SourceFile] | None = None) -> xr.Dataset:
        series, options = self.series, self.options
        for file in source_files(options.emissions, options):
            try:
                emission_table.add(file, series)
            except InputError as error:
                series.inventory.problems.add_other(error)
        self.chain.prepare(series)
        try:
            self._add_hourly(also_hourly or [])
        except InputError as error:
            series.inventory.problems.add_other(error)
        return self.chain.apply(assemble(series, options))

    def _add_hourly(self, own: list[SourceFile]) -> None:
        files = source_files(self.options.hourly, self.options)
        files += [file for file in own if not any(file.path.samefile(each.path) for each in files)]
        # NetCDF comes last, since it can stay on disk only if there are no other hourly values.
        files.sort(key=lambda file: file.kind == "netcdf")
        formats = [format_of(file) for file in files]
        for each in dict.fromkeys(formats):
            chosen = [file for file, its in zip(files, formats, strict=True) if its is each]
            if each.add_hourly is None:
                raise InputError(
                    f"{chosen[0].path} is {each.name}, which has no hourly values. Give it as the "
                    "sources."
                )
            each.add_hourly(chosen, self.series)
