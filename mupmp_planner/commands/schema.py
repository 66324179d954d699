"""Write the JSON Schema of a scenario or a plan, for editors and other programs."""

from __future__ import annotations

import argparse
import json

import msgspec

from ..formats.plan_json import PlanDocument
from ..formats.scenario import ScenarioDocument
from .shared.output import check_output, output_text

_DOCUMENTS = {"scenario": ScenarioDocument, "plan": PlanDocument}
_DRAFT = "https://json-schema.org/draft/2020-12/schema"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of `mupmp schema` to `parser`."""
    parser.add_argument("document", choices=list(_DOCUMENTS), help="whose schema")
    parser.add_argument("-o", "--output", metavar="FILE", help="(default: standard output)")


def run(args: argparse.Namespace) -> int:
    """Write the schema that `args` names, and return the exit status. Raises InputError."""
    check_output(args.output)
    # It describes the plain spellings only. The readers accept more.
    schema = {"$schema": _DRAFT} | msgspec.json.schema(_DOCUMENTS[args.document])
    output_text(json.dumps(schema, indent=1) + "\n", args.output)
    return 0
