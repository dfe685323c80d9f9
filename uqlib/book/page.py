"""What a notebook uses to size its analyses, and to put its numbers, figures and verdicts on the page."""

import os
import re
import warnings
from base64 import b64encode
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import joblib
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from IPython import get_ipython
from IPython.display import display
from matplotlib.figure import Figure
from PIL.Image import Image

from ..core.parallel import one_thread
from ..core.terminal import say, visible_lines
from ..core.warnings import SamplingWarning, UnweighedModes, warn
from ..gate.checks import choice
from ..plots import use_style
from ..sampling.chains import can_extend, extend
from ..sampling.diagnostics import ESS_AT_LEAST, R_HAT_AT_MOST, summarise
from . import PRIVATE, PROFILES, UNSEEN, cards, figures, staleness
from .assumptions import own_table, require, streams, truncated
from .verdicts import VERDICTS, Estimate, estimate, judge, verdict

if TYPE_CHECKING:
    import xarray as xr

__all__ = [
    "Estimate",
    "claims",
    "estimate",
    "expect",
    "figure",
    "judge",
    "numbers",
    "own_table",
    "require",
    "settled",
    "slider",
    "start",
    "streams",
    "table",
    "truncated",
    "verdict",
]

DOUBLINGS = 4  # a chain that has not settled at 16 times its length needs more than patience


def start(profile: str, **sizes: tuple[Any, Any, Any]) -> SimpleNamespace:
    """Set the style and the workers, and pick each size from its (quick, book, paper) values.

    Returns an object with an attribute per size. Work goes to the Dask scheduler at UQLIB_DASK, if that is set.
    """
    column = PROFILES.index(choice(profile, "profile", PROFILES))
    plt.close(plt.figure())  # Jupyter applies its own style at the first figure, so that must come first
    use_style()
    staleness.forget()
    one_thread()
    address = os.environ.get("UQLIB_DASK")
    if address:
        from distributed import Client

        Client(address)
        joblib.parallel_config("dask", n_jobs=-1)
    else:
        joblib.parallel_config(n_jobs=-1)
    warnings.filterwarnings("ignore", "A worker stopped")  # joblib replaces a worker that has grown, and loses no job
    warnings.formatwarning = lambda message, category, *_, **__: f"{category.__name__}: {message}\n"  # no local path
    if profile == "quick" and sizes:
        say("At the quick profile the samples are small, so the numbers are rough and may not bear out the text.")
    return SimpleNamespace(**{name: values[column] for name, values in sizes.items()})


def settled(
    sample: Callable[..., "xr.Dataset"],
    draws: int,
    profile: str,
    *,
    watch: Sequence[str] = (),
    r_hat: float = R_HAT_AT_MOST,
    ess: float = ESS_AT_LEAST,
    **options: Any,
) -> "xr.Dataset":
    """Call ``sample(draws, **options)``, and double the draws until R̂ and the effective size are good.

    The library's samplers continue their chains; any other function is called again. `watch` names the parameters that
    must pass, by default all. A name that the draws lack is refused, unless it is a constant that a `ClimateRecord`
    holds. After four doublings it warns and gives up. The ``"quick"`` profile takes the first run as it is, and says
    if that has not settled.
    """
    found: Any = None
    for doublings in range(DOUBLINGS + 1):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", SamplingWarning)
            wanted = draws * 2**doublings
            found = extend(found, wanted // 2) if can_extend(found) else sample(wanted, **options)
        unweighed = any(warning.category is UnweighedModes for warning in caught)
        for warning in caught:
            if not issubclass(warning.category, SamplingWarning):
                warn(str(warning.message), warning.category)
        poor = _unsettled(found, watch, r_hat, ess)
        if unweighed:
            poor.append("the modes' shares")
        if not poor:
            return found
        if profile == "quick":
            say(f"These short chains have not settled for {', '.join(poor)}. The book profile runs them until they do.")
            return found
        if found.sizes["draw"] < wanted:  # the user interrupted it, and it kept what it had
            break
    warn(f"The chains have not settled for {', '.join(poor)} after {found.sizes['draw']} draws.", SamplingWarning)
    return found


def _unsettled(draws: "xr.Dataset", watch: Sequence[str], r_hat: float, ess: float) -> list[str]:
    """The watched parameters whose diagnostics do not pass."""
    checks = summarise(draws)
    held = draws.attrs.get("held", "").split(", ")
    unknown = [name for name in watch if name not in checks.index and name not in held]
    if unknown:
        raise ValueError(f"watch names {unknown}, which the draws lack; they have {list(checks.index)}.")
    checks = checks.filter(watch or checks.index, axis=0)
    good = (checks.r_hat <= r_hat) & (checks.ess >= ess)
    return list(checks.index[~good])


def _show(name: str, bundle: dict[str, Any], prefix: str = "", **metadata: Any) -> None:
    """Display an output under a name, in the form that MyST-NB's glue roles also read."""
    display(bundle, raw=True, metadata={"scrapbook": {"name": name, "mime_prefix": prefix}, **metadata})


def numbers(spec: str, **values: Any) -> None:
    """Format values for the prose, which quotes one as ``<span data-n="name"></span>``. Any other is shown.

    If a cell is run in JupyterLab and a value is not the one in the prose, a note quotes its sentence with both.
    """
    texts = {name: format(value, spec) for name, value in values.items()}
    if get_ipython() is None:
        say(", ".join(f"{name} = {text}" for name, text in texts.items()))
        return
    for name, text in texts.items():
        quoted = re.sub(r"(?<![a-df-zA-Z])-(?=[\d.])", "−", text)
        bundle = {"text/plain": f"{name} = {text}", f"{PRIVATE}text/plain": quoted}
        if staleness.compare_with_prose(name, quoted):
            bundle["text/html"] = UNSEEN
        _show(name, bundle, PRIVATE)


def figure(fig: Figure, name: str, *kinds: str, answers: str | None = None) -> None:
    """Stamp a figure with the kinds of data in it, and show it. Its caption's anchor is ``fig-name``.

    One that `answers` a figure of the paper is also written, under that name, to the folder UQLIB_FIGURES.
    """
    image = figures.rendered(fig, kinds)
    folder = os.environ.get("UQLIB_FIGURES")
    if answers and folder:
        Path(folder, f"{answers}.png").write_bytes(figures.encoded(image))
    _show_image(name, image, {"text/plain": f"<figure {name}>"})


def slider(
    draw: Callable[[Any], Figure],
    values: Iterable[Any],
    name: str,
    *kinds: str,
    label: str,
    spec: str = "g",
    start: int = 0,
) -> None:
    """Show the figure ``draw(value)`` for each of the values, behind a slider. It is captioned as any `figure` is.

    `label` names what moves, and `spec` formats its values. The frame at the index `start` is shown first, and is all
    that a viewer without scripts shows. Give every frame the same size and axis limits.
    """
    values = list(values)
    if len(values) < 2 or not 0 <= start < len(values):
        raise ValueError(
            f"A slider needs at least 2 values, and start must be an index of them; there are {len(values)}."
        )
    frames = [figures.rendered(draw(value), kinds, tight=False) for value in values]
    texts = [format(value, spec) for value in values]
    bundle = {"text/html": figures.slider_html(frames, texts, label, start)}
    _show_image(name, frames[start], bundle | {"text/plain": f"<figure {name}, {label}: {', '.join(texts)}>"})


def _show_image(name: str, image: Image, bundle: dict[str, str]) -> None:
    display({"text/html": figures.landing(name), "text/plain": ""}, raw=True, metadata={"uqlib": {"landing": name}})
    shown = {"image/png": {"width": image.width // figures.DENSITY}}
    _show(name, {"image/png": b64encode(figures.encoded(image)).decode(), **bundle}, "", **shown)


def table(frame: pd.DataFrame, spec: str = ".2f", **specs: str) -> None:
    """Show a table with every number rounded: by `specs` for the columns named there, otherwise by `spec`."""
    text = frame.astype(object)
    for column in frame:
        form = specs.get(str(column), spec)
        text[column] = [_rounded(value, form) for value in text[column]]
    index = not isinstance(frame.index, pd.RangeIndex)
    with pd.option_context("display.max_colwidth", None):
        display(
            {
                "text/html": text.to_html(index=index, border=0),
                "text/plain": visible_lines(text.to_string(index=index)),
            },
            raw=True,
        )


def _rounded(value: object, spec: str) -> object:
    if not isinstance(value, float):
        return value
    if np.isnan(value):
        return ""
    if spec.startswith("+"):
        return format(value, spec)
    return format(value, "z" + spec)  # z turns −0.00 into 0.00


def expect(holds: Any, words: str) -> None:
    """State the condition behind some `words` of the prose. If it fails, say so, and `uqlib refresh` will refuse."""
    if np.all(holds):
        return
    text = f"**This run does not bear out the words** “{words}”, which were written for the default run."
    sentence = staleness.sentence_with(words)
    if sentence:
        text += f"\n\n- {sentence}"
    display(staleness.note(text), raw=True, metadata={"uqlib": {"unmet": words}})


def claims(rows: Iterable[tuple[str, str, str]], *, own: bool = False) -> None:
    """Show rows of (the paper's claim, ours, verdict), such as those from `judge`.

    With `own`, they are this book's experiments, and are not counted among the paper's claims.
    """
    record = []
    for row in rows:
        claim, ours, outcome = row
        fields = {"claim": claim, "ours": ours, "verdict": choice(outcome, "verdict", VERDICTS)}
        record.append(fields | getattr(row, "details", {}) | ({"own": True} if own else {}))
    text = "\n".join(f"{row['claim']} | {row['ours']} | {cards.verdict_of(row)}" for row in record)
    bundle = {"text/html": cards.cards(record), "text/plain": text}
    _show("experiments" if own else "claims", bundle, uqlib={"claims": record})
