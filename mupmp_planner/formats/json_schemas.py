"""JSON Schemas of our files. They describe the plain spellings; the readers take more."""

from __future__ import annotations

from typing import Any

import msgspec

from .plan_schema import PlanDocument
from .scenario_schema import ScenarioDocument

DOCUMENTS = {"scenario": ScenarioDocument, "plan": PlanDocument}


def json_schema(document: str) -> dict[str, Any]:
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | msgspec.json.schema(DOCUMENTS[document])
