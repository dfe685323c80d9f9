"""Executing the notebooks and building the site. All but `page` and `grading` is internal to the command line."""

PROFILES = ("quick", "book", "paper")
PRIVATE = "application/papermill.record/"  # MyST-NB keeps an output of such a MIME type for quoting, and hides it
