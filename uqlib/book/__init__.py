"""Executing the notebooks and building the site. All but `page` is internal to the command line."""

PROFILES = ("quick", "book", "paper")
