"""One self-contained HTML page about a store."""

from streamseis.ui.report.page import write_report

__all__ = ["write_report"]
