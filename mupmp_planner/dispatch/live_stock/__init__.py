"""The stock as the site reports it: in snapshots or single changes, by slot or by code."""

from .stock import Change, DemandTerms, LiveStock

__all__ = ["Change", "DemandTerms", "LiveStock"]
