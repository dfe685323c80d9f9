"""Summaries that read well in a terminal and in Jupyter."""

from html import escape
from typing import Any


class Summarised:
    """Gives a class its text and HTML forms from one list of facts and, optionally, a table."""

    def _summary(self) -> tuple[str, dict[str, str], Any]:
        """A title, facts by name, and a DataFrame or None."""
        raise NotImplementedError

    def __repr__(self) -> str:
        title, facts, table = self._summary()
        width = max(map(len, facts), default=0)
        lines = [title, *(f"  {name:{width}}  {fact}" for name, fact in facts.items())]
        return "\n".join(lines if table is None else [*lines, table.to_string(float_format=_short, na_rep="")])

    def _repr_html_(self) -> str:
        title, facts, table = self._summary()
        items = "".join(f"<li>{escape(name)}: {escape(fact)}</li>" for name, fact in facts.items())
        rows = "" if table is None else table.to_html(float_format=_short, na_rep="", border=0, escape=True)
        # The two classes keep MathJax 2 and 3 from typesetting a column name with dollar signs in it.
        return f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(title)}</b><ul>{items}</ul>{rows}</div>'


def _short(value: float) -> str:
    return f"{value:.3g}"
