"""A study: a folder with one SQLite file."""

from prandial.study.store import Study

__all__ = ["Study"]
