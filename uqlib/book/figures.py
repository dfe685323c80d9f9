"""Figures as a notebook's outputs: still, or as frames behind a slider."""

import json
from base64 import b64encode
from collections.abc import Sequence
from html import escape
from io import BytesIO
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

from ..gate.checks import choice

KINDS = ("original", "substitute", "simulated", "your own")
DENSITY = 2  # pixels of a figure to each pixel of the page, for sharpness on a high-density screen
STAMP_INCHES = 0.17  # room for one line of small text below a frame

# A viewer that distrusts the notebook strips the style sheet and the handler. It then shows one frame and the note.
SLIDER = """<div class="uq-slider tex2jax_ignore mathjax_ignore">
<style>.uq-slider label{{display:flex!important}}.uq-slider small{{display:none}}</style>
<img alt="" src="{source}" width="{width}" style="max-width:100%;height:auto">
<label style="display:none;flex-wrap:wrap;align-items:center;gap:0 1em;max-width:{width}px;margin:auto">
<span>{label}: <output style="display:inline-block;min-width:4em;font-weight:bold">{text}</output></span>
<input type="range" min="0" max="{last}" value="{start}" aria-label="{label}" aria-valuetext="{text}" autocomplete="off"
style="flex:1 1 14em;height:44px" data-lm-suppress-shortcuts="true" data-frames="{frames}"
onkeydown="event.stopPropagation()"
oninput="const box = this.closest('.uq-slider'), [text, source] = JSON.parse(this.dataset.frames)[this.value];
box.querySelector('img').src = source; box.querySelector('output').textContent = text;
this.setAttribute('aria-valuetext', text)">
</label>
<small><br>{label}: {text}. To move this figure, run its cell or trust the notebook.</small>
</div>"""


def rendered(fig: Figure, kinds: Sequence[str], *, tight: bool = True) -> Image.Image:
    """Stamp a figure with the kinds of data in it, and close it."""
    names = [choice(kind, "kind", KINDS) for kind in kinds]
    stamp = "Data: " + " and ".join(names) if names else "No data"
    right = 1 if tight else 0.99
    fig.text(right, 0, stamp, ha="right", va="top", fontsize="small", color="0.35", in_layout=tight)
    box = "tight" if tight else Bbox.from_extents(0, -STAMP_INCHES, *fig.get_size_inches())
    image = BytesIO()
    fig.savefig(image, format="png", dpi=DENSITY * fig.dpi, bbox_inches=box, pil_kwargs={"compress_level": 0})
    plt.close(fig)
    return in_few_colours(Image.open(image).convert("RGB"))


def in_few_colours(image: Image.Image) -> Image.Image:
    """The image in 256 colours, which takes a third of the space.

    Pillow gathers similar colours into groups. Each group then takes the colour that is commonest in it, so that a flat
    area, such as the grey for a missing value, is not tinted by its neighbours.
    """
    reduced = image.quantize(256, Image.Quantize.MAXCOVERAGE)
    pixels = np.asarray(image).reshape(-1, 3)
    groups = np.asarray(reduced).ravel()
    codes = pixels @ np.array([1 << 16, 1 << 8, 1])
    _, examples, counts = np.unique(codes, return_index=True, return_counts=True)
    commonest_first = examples[np.argsort(-counts, kind="stable")]
    used, leaders = np.unique(groups[commonest_first], return_index=True)
    palette = np.zeros((256, 3), np.uint8)
    palette[used] = pixels[commonest_first[leaders]]
    reduced.putpalette(palette.tobytes())
    return reduced


def encoded(image: Image.Image, form: str = "png", **options: Any) -> bytes:
    file = BytesIO()
    image.save(file, form, **options)
    return file.getvalue()


def landing(name: str) -> str:
    """A mark to go above a figure. JupyterLab takes a link there, sooner than to the anchor in the caption below."""
    return f'<span data-jupyter-id="fig-{escape(name)}"></span>'


def slider_html(frames: Sequence[Image.Image], texts: Sequence[str], label: str, start: int) -> str:
    """Every frame is in the page, so it needs no kernel, script file or network."""
    files = (encoded(frame, "webp", lossless=True, method=2) for frame in frames)
    sources = ["data:image/webp;base64," + b64encode(file).decode() for file in files]
    return SLIDER.format(
        source="data:image/png;base64," + b64encode(encoded(frames[start])).decode(),
        width=frames[start].width // DENSITY,
        label=escape(label),
        text=escape(texts[start]),
        last=len(frames) - 1,
        start=start,
        frames=escape(json.dumps(list(zip(texts, sources, strict=True)))),
    )
