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
        Mistake("(x, x) / 3) ** 2))", "(x, x) / 3) ** 2) / 2)", {"calibration": 2}, "kernel has no factor of ½"),
        Mistake(
            "np.exp(-((np.subtract.outer(x, x) / 3) ** 2))",
            "correlation(x[:, None], x[:, None], np.array([3.0]))",
            {"calibration": 2},
            "for a longitude",
        ),
    ],
    "2-dynamic": [
        Mistake("np.diag(its_variance)", "its_variance", {"implausibility": 5}, "on the diagonal alone"),
        Mistake("gain**2 * doubt", "gain * doubt", {"smoother": 3, "rapid": 3}, "the gain's square"),
        Mistake("v * share_left", "share_left", {"steering": 4}, "Multiply it by v"),
        Mistake("np.linalg.cholesky(V)", "np.linalg.cholesky(V).T", {"implausibility": 5}, "the lower Cholesky"),
        Mistake("C / delta_w**gap", "C * gap / delta_w", {"filter": 6, "rapid": 6}, "a power, and not a multiple"),
        Mistake("prepend=years[0] - 1", "prepend=years[0]", {"filter": 6, "rapid": 6}, "it is discounted once"),
        Mistake("(F, m, np.sqrt(Q))", "(F, m, Q)", {"filter": 2, "rapid": 1}, "takes a standard deviation"),
        Mistake("(smoothed[i + 1] - ", "(means[i + 1] - ", {"smoother": 3, "rapid": 2}, "smoothed values"),
        Mistake(" - 2 * covariance", "", {"rapid": 3}, "do not just add"),
        Mistake("usable.sum()", "len(usable)", {"update": 3.75}, "you count every run"),
        Mistake("H + S * K", "H + S * np.eye(len(F))", {"update": 5}, "rows and columns of K"),
        Mistake(
            "    S = d / n\n    R = C / delta_w\n",
            "    S = d / n\n    R = C / delta_w\n    if not usable.any():\n        return m, R, n, d\n",
            {"update": 0.5},
            "n fades by δ_v in an empty year too",
        ),
        Mistake(" * (d / n) / S", "", {"update": 2}, "rescale C"),
        Mistake("2 - 2 * rho - ", "2 - ", {"steering": 4}, "depends on ρ"),
        Mistake("2 - 2 * rho - ", "2 - rho - ", {"steering": 4}, "twice the covariance, vρ"),
        Mistake("change, together]", "change, memory]", {"diagnosis": 3}, "the yearly mean of their errors"),
    ],
    "3-forcing": [
        Mistake("= offset_sd**2", "= offset_sd", {"offset": 6}, "so square it"),
        Mistake("W @ path[rest]", "cross.T @ path[rest]", {"bridge": 3}, "times the inverse"),
        Mistake("prior + hastings", "prior", {"acceptance": 5}, "needs its Hastings ratio"),
        Mistake(
            "np.exp(-lag / tau)", "np.exp(-((lag / tau) ** 2))", {"covariance": 4, "sensitivity": 9}, "not squared"
        ),
        Mistake(" - warming[base].mean(axis=0)", "", {"response": 5, "sensitivity": 9}, "Subtract what the base"),
        Mistake("[base].mean(axis=0)", "[base].mean()", {"response": 5, "sensitivity": 9}, "each column separately"),
        Mistake("prior - A @", "prior + A @", {"offset": 3}, "subtract the second term"),
        Mistake("np.delete(np.arange(len(path)), inside)", "np.arange(inside[0])", {"bridge": 5}, "on both sides"),
        Mistake("W @ path[rest]", "path[inside] + W @ path[rest]", {"bridge": 3}, "not a change to the old one"),
        Mistake("W @ path[rest]", "W @ path[: len(rest)]", {"bridge": 3}, "the very years"),
        Mistake("prior + hastings", "prior - hastings", {"acceptance": 5}, "the way back on top"),
        Mistake("likelihood + prior + hastings", "min(likelihood + prior + hastings, 0)", {"acceptance": 5}, "not cap"),
        Mistake("-misfit - volume", "-misfit", {"sensitivity": 9, "diagnosis": 6}, "the volume is missing"),
        Mistake("special.logsumexp(logs, axis=1)", "logs.mean(axis=1)", {"sensitivity": 4}, "not their logarithms"),
        Mistake("special.logsumexp(jumps) - np.log(len(jumps))", "-np.inf", {"diagnosis": 3}, "times hhᵀ"),
        Mistake("sigma**2 * from_path", "sigma * from_path", {"sensitivity": 9}, "its square that scales"),
    ],
    "4-maps": [
        Mistake("total -= np.log(last_weight)", "total += np.log(block.sum())", {"composite": 7}, "for equal weights"),
        Mistake("Lambda = precision_of(blocks[0])", "Lambda = 0", {"precision": 5, "blocks": 8}, "its own density too"),
        Mistake("(P + R)", "P", {"sandwich": 4, "blocks": 2}, "The prior also pulls"),
        Mistake("sds = np.sqrt(sills)", "sds = sills", {"covariance": 5, "blocks": 8, "diagnosis": 6}, "square root"),
        Mistake("np.cos(np.radians(lat))", "np.ones(len(lat))", {"blocks": 8}, "shrink towards the pole"),
        Mistake("weights.sum(axis=1, keepdims=True)", "1", {"averaging": 3, "composite": 7}, "give totals"),
        Mistake(" - precision_of(before)", "", {"precision": 5, "blocks": 8}, "have not divided by those"),
    ],
    "5-capstone": [  # test_capstone.py has more, which it marks without running the analysis
        Mistake(" + true_sd**2", "", {"score": 2}, "Its spread adds to the expected squared miss"),
        Mistake(" - np.log(density)", "", {"weights": 4}, "right only for points drawn from the prior"),
        Mistake(" + from_emulator", "", {"combine": 4}, "the emulator's variance is missing"),
        Mistake("WAVES = [14, 8, 8]", "WAVES = [14, 18]", {"analysis": 20}, "over budget"),
    ],
}
