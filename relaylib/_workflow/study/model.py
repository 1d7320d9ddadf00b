"""The keys of a study file. The JSON Schema for editors is generated from these models."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, PlainValidator, create_model

from ..._analyses import ANALYSES
from ..._analyses.planning.parameters import VALUES, Parameters, parse_parameters
from ..._analyses.planning.stopping import Sampling
from ..._analyses.sections import Theory
from ..._channels.config.models import ChannelSpec
from ..._schemes.builtin import SCHEMES
from ..._schemes.spec import UserSchemeSpec
from ..._traces.keys import NUMBER_KEYS
from ..._util.inputs import InputError, Model, as_list
from .presentation_keys import LABELS_SCHEMA, DerivedSpec, FigureSpec

_SchemeName = Annotated[str, Field(examples=list(SCHEMES))]
_Entry = _SchemeName | UserSchemeSpec
# Checked when it is built, since a parameter's name may stand for any of its numbers.
_Channel = Annotated[Any, PlainValidator(lambda data: data, json_schema_input_type=ChannelSpec)]


def _by_name(spec: Any) -> PlainValidator:
    """Annotates a section whose entries are checked later, against the results that they name."""

    def parse(entries: Any) -> dict[str, Any]:
        if not isinstance(entries, dict | None):
            raise InputError("expected names, each with its keys.")
        return entries or {}

    return PlainValidator(parse, json_schema_input_type=dict[str, spec])


class StudyKeys(Model):
    """A relaylib study. Each analysis section that is present is run."""

    name: str | None = None
    """Results go to results/<name>. The file's stem by default."""
    schemes: Annotated[
        list[Any], PlainValidator(as_list, json_schema_input_type=_Entry | list[_Entry])
    ]
    """Built-in names, and schemes of your own."""
    channels: Annotated[dict[str, _Channel], Field(min_length=1)] = {"rayleigh": {}}
    """The channels by name."""
    parameters: Annotated[
        Parameters,
        PlainValidator(
            parse_parameters, json_schema_input_type=dict[str, Annotated[list[float], VALUES]]
        ),
    ] = {}
    """Your own axes, by name. A name reaches a function's argument, or a channel's number."""
    theory: Theory = None
    """Formulas by scheme name, if only one of the study's sections can take them."""
    derived: Annotated[dict[str, Any], _by_name(DerivedSpec)] = {}
    """Results that follow from the others with no simulation, by name."""
    labels: Annotated[Any, LABELS_SCHEMA] = None
    """New names for axes, estimates, schemes and channels. Only here is $...$ mathematics."""
    figures: Annotated[dict[str, Any], _by_name(FigureSpec)] = {}
    """Figures of your own choice, by name."""
    sampling: Sampling = Sampling()
    store: Path | None = None
    """The folder of shards, which studies and people can share. results/shards by default."""
    compare_with_paper: bool = False
    """Add the figures and tables of Wong, Lok and Shea for which the study has the data."""


_SECTIONS: dict[str, Any] = {name: (analysis.section, None) for name, analysis in ANALYSES.items()}
StudyFile = create_model("Study", __base__=StudyKeys, __doc__=StudyKeys.__doc__, **_SECTIONS)


def json_schema() -> dict[str, Any]:
    """For completion and checking in editors."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    schema = StudyFile.model_json_schema()
    for key in NUMBER_KEYS:
        named = {
            "type": "string",
            "description": "A parameter's name, or a function of the parameters.",
        }
        schema["$defs"]["ChannelSpec"]["properties"][key]["anyOf"].append(named)
    return dialect | schema
