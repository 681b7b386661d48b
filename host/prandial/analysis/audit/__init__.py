"""Checks a diary against the glucose."""

from prandial.analysis.audit.front import Audit, audit

__all__ = ["Audit", "audit"]
