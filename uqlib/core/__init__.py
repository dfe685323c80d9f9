"""Algebra and housekeeping on plain arrays. It imports nothing else of uqlib."""
