"""Internal: self-contained HTML pages of plots. They load nothing, and run no script."""

from doppler_nav.evaluation.report.against_truth import evaluation_page
from doppler_nav.evaluation.report.without_truth import SolveReport

__all__ = ["SolveReport", "evaluation_page"]
