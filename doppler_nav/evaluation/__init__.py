"""Internal: scoring tracks against truth, and the HTML reports.

``truth`` prepares the reference, ``comparison`` matches a track to it, ``metrics`` reduces the
errors to figures, and ``report`` draws them.
"""
