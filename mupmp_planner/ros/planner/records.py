"""Where the planner node keeps its journal and its audit file."""

from __future__ import annotations

import os
from pathlib import Path

from rclpy.node import Node

from ...formats.audit import AuditFile
from ...formats.journal import claim_journal
from ...formats.text import writing
from .settings import NodeSettings


def record_files(node: Node, settings: NodeSettings) -> tuple[Path | None, AuditFile | None]:
    """The journal's path and the audit file, each None if it is not wanted. Raises InputError."""
    journal = Path(settings.journal) if settings.journal else None
    if settings.journal == "auto":
        journal = _own_journal(node)
    audit = Path(settings.audit_file) if settings.audit_file else None
    if settings.audit_file == "auto":
        audit = journal.with_suffix(".audit.jsonl") if journal else None
    return journal, AuditFile(audit, settings.audit_bytes) if audit else None


def _own_journal(node: Node) -> Path:
    home = Path(os.environ.get("ROS_HOME") or os.path.expanduser("~/.ros"))
    name = f"{node.context.get_domain_id()}{node.get_fully_qualified_name().replace('/', '.')}"
    path = home / "mupmp_planner" / f"journal-{name}.sqlite3"
    with writing(path):
        if (format_1 := path.with_suffix(".json")).exists():  # it is migrated under the new name
            with claim_journal(format_1), claim_journal(path):
                format_1.replace(path)
    return path
