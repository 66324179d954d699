"""Write the JSON Schema of a scenario or a plan, for editors and other programs."""

from __future__ import annotations

import argparse
import json

from ..formats.json_schemas import DOCUMENTS, json_schema
from .shared.output import check_output, put_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("document", choices=list(DOCUMENTS), help="whose schema")
    parser.add_argument("-o", "--output", metavar="FILE", help="(default: standard output)")


def run(args: argparse.Namespace) -> int:
    check_output(args.output)
    put_text(json.dumps(json_schema(args.document), indent=1) + "\n", args.output)
    return 0
