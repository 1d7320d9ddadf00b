"""A study's datasets, and the tables that are made of them."""

import xarray as xr

from ..._analyses.planning.parameters import parameter_axes
from ..._output.tables.best import best_table
from ..._output.tables.catalogue import best_names, table_names, trace_names
from ..._output.tables.results import result_table
from ..._output.tables.table import Table
from ..._output.tables.theory import theory_table
from ..._output.tables.traces import trace_table
from ..._paper.tables import paper_tables
from ..._study.study import Study
from ..store.datasets import open_dataset

_PAPER_TOP_DB = 60


def load_results(study: Study) -> dict[str, xr.Dataset]:
    """The merged datasets, by analysis."""
    return {name: open_dataset(study.folder / f"{name}.nc") for name in study.plans}


def tables_of(study: Study, results: dict[str, xr.Dataset]) -> dict[str, Table]:
    """The study's tables, by name."""
    top = {"rnsnr_db": _PAPER_TOP_DB} if study.paper_channel else {}
    tables = {name: result_table(dataset, top) for name, dataset in results.items()}
    for name, plan in study.plans.items():
        tables |= {
            key: best_table(results[name], axis, top) for key, axis in best_names(plan).items()
        }
        if plan.formulas:
            tables[f"{name}_theory"] = theory_table(results[name])
    for key, name in trace_names(study).items():
        tables[key] = trace_table(name, study.traces[name])
    if study.paper_channel:
        # No parameter reaches the paper's schemes on the paper's channel.
        own = {k: d.sel(channel=study.paper_channel) for k, d in results.items()}
        tables |= paper_tables(
            {k: d.isel(dict.fromkeys(parameter_axes(d), 0), drop=True) for k, d in own.items()}
        )
    return {name: tables[name] for name in table_names(study)}
