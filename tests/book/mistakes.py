"""Typical mistakes for each assignment, as edits to its model answer."""

from typing import NamedTuple


class Mistake(NamedTuple):
    right: str
    wrong: str
    lost: dict[str, float]  # by test cell
    hint: str


MISTAKES = {
    "1-emulation": [
        Mistake("(log_det_W -", "(-log_det_W -", {"likelihood": 3, "emulator": 7}, "|W| has the wrong sign"),
        Mistake("(from_gaps + from_trend)", "from_gaps", {"predict": 3, "emulator": 3}, "the price of not knowing β"),
        Mistake("log_p - log_p.max()", "log_p", {"posterior": 1}, "subtract the largest"),
        Mistake("/ (n - q - 2)", "/ (n - q)", {"fit": 2, "predict": 3, "likelihood": 3, "emulator": 3}, "n − q − 2"),
        Mistake("2 * np.sin(angle / 2)", "angle", {"correlation": 4, "emulator": 7}, "Use the chord"),
        Mistake(" + disagreement)", ")", {"emulator": 3}, "add the variance of their means"),
        Mistake("np.ones((n, n))", "np.eye(n)", {"posterior": 4, "calibration": 4}, "the offset is shared"),
        Mistake("np.outer(x**2, x**2)", "np.outer(x, x)", {"calibration": 2}, "from each of its two sites"),
    ],
    "2-dynamic": [
        Mistake("R, S = C / delta_w", "R, S = C * delta_w", {"update": 9, "discount": 8}, "should widen the prior"),
        Mistake("v * (1 - weights @ k)", "1 - weights @ k", {"residual": 2}, "Multiply it by v"),
        Mistake("np.abs(z - mean)", "(z - mean)", {"implausibility": 4}, "take the absolute value"),
    ],
    "3-forcing": [
        Mistake("return sigma**2 *", "return sigma *", {"covariance": 3, "sensitivity": 5}, "so square it"),
        Mistake("np.delete(np.arange(len(path)), inside)", "np.arange(inside[0])", {"bridge": 6}, "tied at both ends"),
        Mistake(
            "return change / 2",
            "return (change + old @ np.linalg.solve(V, old) - new @ np.linalg.solve(V, new)) / 2",
            {"acceptance": 3},
            "counted it twice",
        ),
        Mistake("return change / 2", "return min(change / 2, 0)", {"acceptance": 3}, "do not cap"),
    ],
    "4-maps": [
        Mistake("total -= np.log(last_weight)", "total += np.log(block.sum())", {"composite": 7}, "for equal weights"),
        Mistake("Lambda = precision_of(blocks[0])", "Lambda = 0", {"precision": 5, "blocks": 8}, "its own density too"),
        Mistake("(P + R)", "P", {"sandwich": 4, "blocks": 2}, "The prior also pulls"),
        Mistake("sds = np.sqrt(sills)", "sds = sills", {"covariance": 5, "blocks": 8, "diagnosis": 6}, "square root"),
        Mistake("np.cos(np.radians(lat))", "np.ones(len(lat))", {"blocks": 8}, "shrink towards the pole"),
        Mistake("weights.sum(axis=1, keepdims=True)", "1", {"averaging": 3, "composite": 7}, "give totals"),
    ],
    "5-capstone": [  # test_capstone.py has more, which it marks without running the analysis
        Mistake(" + true_sd**2", "", {"score": 2}, "Its spread adds to the expected squared miss"),
        Mistake(" - np.log(density)", "", {"weights": 4}, "right only for points drawn from the prior"),
        Mistake(" + from_emulator", "", {"combine": 4}, "the emulator's variance is missing"),
        Mistake("WAVES = [14, 8, 8]", "WAVES = [14, 18]", {"analysis": 20}, "over budget"),
    ],
}
