"""`relaylib schema`: the JSON Schema of study files."""

import argparse
import json

from .._workflow.study.model import json_schema


def main(arguments: argparse.Namespace) -> None:
    """Print it."""
    print(json.dumps(json_schema(), indent=2))
