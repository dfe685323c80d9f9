"""Executing the notebooks and building the site. All but `page` and `grading` is internal to the command line."""

PROFILES = ("quick", "book", "paper")
PRIVATE = "application/papermill.record/"  # MyST-NB keeps an output of such a MIME type for quoting, and hides it
UNSEEN = '<style class="uq-unseen">.jp-OutputArea-child:has(.uq-unseen){display:none}</style>'
"""The HTML of an output that is there for nbval, and not for the reader. Viewers prefer it to the plain text."""
