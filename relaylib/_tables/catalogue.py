"""Which tables a study gets. Planning imports this, but not xarray."""

from .._study.study import Study


def table_names(study: Study) -> list[str]:
    """In the order of the report."""
    if not study.paper_channel:
        return list(study.plans)
    sources = {"paper_table_1": "delay_limited", "loss_at_outage": "outage"}
    return [
        "paper_claims",
        *(name for name in sources if sources[name] in study.plans),
        *study.plans,
    ]
