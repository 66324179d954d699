"""Write the JSON Schema of a scenario or a plan, for editors and other programs."""

from __future__ import annotations

import argparse
import json
from typing import Any

import msgspec

from ..formats.plan_json import PlanDocument
from ..formats.scenario_schema import ScenarioDocument
from .shared.output import check_output, put_text

DOCUMENTS = {"scenario": ScenarioDocument, "plan": PlanDocument}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("document", choices=list(DOCUMENTS), help="whose schema")
    parser.add_argument("-o", "--output", metavar="FILE", help="(default: standard output)")


def run(args: argparse.Namespace) -> int:
    check_output(args.output)
    put_text(json.dumps(json_schema(args.document), indent=1) + "\n", args.output)
    return 0


def json_schema(document: str) -> dict[str, Any]:
    """It describes the plain spellings; the readers take more."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | msgspec.json.schema(DOCUMENTS[document])
