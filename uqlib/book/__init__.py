"""Executing the notebooks and building the site. All but `page` is internal to the command line."""
