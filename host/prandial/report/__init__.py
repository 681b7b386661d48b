"""Static HTML: a cohort page, and a page a participant. Each is one file with no script.

`findings` runs the methods, the other modules turn findings into plain text and coordinates, and
the templates alone write markup, with autoescape on.
"""

from prandial.report.pages import write_report

__all__ = ["write_report"]
