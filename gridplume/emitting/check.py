"""What a job would read and write, and all that stands in its way."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from gridplume.emitting.options import EmitConfig
from gridplume.emitting.planning import prepare_job
from gridplume.errors import InputError
from gridplume.export.exporting import Export
from gridplume.inventories import recognise, sectors_toml
from gridplume.notices import collect_warnings
from gridplume.pipeline import check as run_check
from gridplume.pipeline.check import Findings, input_sections, output_section
from gridplume.text import Rows, first_few, labelled_rows


class CheckConfig(EmitConfig):
    @classmethod
    def needs(cls, settings: Mapping[str, Any]) -> list[str]:
        """Met or sources can be checked alone, unless an export is to be checked too."""
        given = [name for name in ("met", "sources") if settings.get(name)]
        return given if given and "to" not in settings else super().needs(settings)


def check(config: EmitConfig) -> Findings:
    """Make the checks of `emit`, or of `run` if no setting goes beyond it. Nothing is written."""
    has_met = config.met.paths or config.in_memory.met is not None
    has_emitters = config.sources.path or config.in_memory.sources is not None or config.has_sectors
    if not (config.exports and has_met and has_emitters):
        return run_check.check(config)
    with collect_warnings() as warnings:
        job = prepare_job(config)
    sections = input_sections(config, job.inputs)
    sections += [output_section(needed.config, plan) for needed, plan in job.runs.values()]
    if config.inventory:
        with suppress(InputError):  # It is among the problems already.
            sections.append(_sectors_section(config))
    if job.export:
        sections.append(labelled_rows(f"Export: {config.to}", _export_rows(job.export)))
    return Findings(sections, job.inputs.problems, warnings)


def _sectors_section(config: EmitConfig) -> str:
    title = "# The sectors of --inventory. To change one, copy it into a config file."
    with collect_warnings(show=False):
        return f"\n{title}\n{sectors_toml(recognise(config.inventory))}\n"


def _export_rows(export: Export) -> Rows:
    writer = export.writer
    names = [output.path.name for output in writer.outputs]
    rows = [("Files", f"{len(names):,}: {first_few(names, 3)}")]
    if writer.plumes:
        rows.append(("Species", first_few(writer.plumes.names, 30)))
    if writer.layers:
        limit = "as the plumes reach, up to " if export.options.levels == "auto" else ""
        rows.append(("Layers", f"{limit}{writer.layers.count}"))
    return rows
