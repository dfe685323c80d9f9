"""A submission, made again from the released notebook and the text of the student's cells.

Nothing else is taken from the student: no tag, output, kernel or points. So none of those can change a mark.
"""

from collections import defaultdict
from copy import deepcopy

from nbformat import NotebookNode, v4
from nbgrader.utils import is_locked, is_solution

NEW_CELL = {"code": v4.new_code_cell, "markdown": v4.new_markdown_cell, "raw": v4.new_raw_cell}
HIDDEN = "HIDDEN TESTS"  # in a student's cell, nbgrader would take these words for its own, and make no feedback
NO_ANSWER = "The cell for this answer was missing. An answer in a cell of the student's own still counts."

MOVED = "Some of our cells had been moved, and were put back in order. Each of yours follows the one that it followed."
MISSING = "Some of our cells were missing, and were put back."
RETYPED = "Some of our cells had been changed between code and text, and were changed back."
EDITED = "Some of our locked cells had been edited. Your version of each comes first, and then ours."
COPIED = "An answer's cell had been copied. Every version that you had written in was kept."


def rebuilt(submitted: NotebookNode, released: NotebookNode) -> tuple[NotebookNode, list[str]]:
    """The released cells in their order, each with the student's own that followed it, and notes on what was mended."""
    theirs, following, notes = _matched(submitted.cells, released.cells)
    if list(theirs) != sorted(theirs):
        notes.append(MOVED)
    notebook = deepcopy(released)
    frame, notebook.cells = notebook.cells, following[-1]
    for position, ours in enumerate(frame):
        cell = theirs.get(position)
        if cell is None:
            notes.append(MISSING)
            if is_solution(ours):  # the blank would replace a function that was written elsewhere
                ours.source = f"# {NO_ANSWER}" if ours.cell_type == "code" else NO_ANSWER
        elif not is_locked(ours):
            _copy_text(cell, ours)
        elif _is_edited(cell, ours):
            notes.append(EDITED)
            notebook.cells.append(_own(cell))
        if cell is not None and cell.get("cell_type") != ours.cell_type:
            notes.append(RETYPED)
        notebook.cells += [ours, *following[position]]
    return notebook, list(dict.fromkeys(notes))


def _matched(
    submitted: list[NotebookNode], released: list[NotebookNode]
) -> tuple[dict[int, NotebookNode], dict[int, list[NotebookNode]], list[str]]:
    """By position in `released`: the student's version of each cell, and the other cells that follow it. And notes."""
    theirs: dict[int, NotebookNode] = {}
    following = defaultdict(list)
    notes = []
    last = -1
    for cell in submitted:
        position = _position(cell, released)
        if position is None:
            following[last].append(_own(cell))
        elif position not in theirs:
            theirs[position] = cell
            last = position
        elif _is_edited(cell, released[position]):  # a copy that was left as released is dropped
            ours = released[position]
            if is_solution(ours):
                notes.append(COPIED)
            if is_locked(ours) or _is_edited(theirs[position], ours):
                following[last].append(_own(cell))
            else:
                theirs[position] = cell
    return theirs, following, notes


def _position(cell: NotebookNode, released: list[NotebookNode]) -> int | None:
    """Which released cell this is, by nbgrader's name for it, or else by Jupyter's, or else by its text."""
    for key in (_name, lambda each: each.get("id"), lambda each: each.source.strip()):
        found = [position for position, ours in enumerate(released) if key(ours) == key(cell)]
        if key(cell) and len(found) == 1:
            return found[0]
    return None


def _name(cell: NotebookNode) -> object:
    try:
        return cell["metadata"]["nbgrader"]["grade_id"]
    except (KeyError, TypeError):
        return None


def _is_edited(cell: NotebookNode, ours: NotebookNode) -> bool:
    return cell.source.strip() != ours.source.strip()


def _own(cell: NotebookNode) -> NotebookNode:
    """A cell that nbgrader takes no notice of."""
    plain = NEW_CELL.get(str(cell.get("cell_type")), v4.new_raw_cell)()
    _copy_text(cell, plain)
    return plain


def _copy_text(cell: NotebookNode, into: NotebookNode) -> None:
    into.source = cell.source.replace(HIDDEN, HIDDEN.lower())
    if into.cell_type == "markdown" and cell.get("attachments"):  # pictures that were pasted in
        into.attachments = cell.attachments
