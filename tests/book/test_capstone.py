"""The capstone's marks tell the book's method from the shortcuts. Its benchmark does this for a whole class."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from tests.book.coursework import available, edited, inside, new_course, role, source
from tests.book.procedures import (
    HYPERCUBE,
    MODEL,
    NAME,
    OTHERS,
    SHORTCUTS,
    SOUND,
    careful_causes,
    least_implausibilities,
    outcomes,
)

LIBRARY = "chapter 5's calls, quick emulator"
TRIED = [MODEL, LIBRARY, *SHORTCUTS, "sd doubled", "no discrepancy", "no variance from the emulator"]


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    return new_course(tmp_path_factory.mktemp("course"))


@pytest.fixture(scope="module")
def found(course):
    every = SOUND | SHORTCUTS | OTHERS
    return outcomes(course, "s01", {label: every[label] for label in TRIED})


@pytest.fixture
def handout(course):
    with inside(course, NAME):
        from handout import parts, unknown

        yield SimpleNamespace(parts=parts, unknown=unknown)


@pytest.mark.parametrize("label", [MODEL, LIBRARY])
def test_the_books_method_earns_nine_tenths(found, label):
    assert found[label].analysis >= 18 and found[label].total >= 38


@pytest.mark.parametrize("label", SHORTCUTS)
def test_a_shortcut_loses_a_third(found, label):
    assert "stopped" not in found[label].feedback
    assert found[label].analysis <= 20 * 2 / 3


def test_waves_give_a_better_projection_than_one_hypercube(found):
    gains = np.subtract(found[HYPERCUBE].regrets, found[MODEL].regrets)
    assert gains.mean() > 2 * stats.sem(gains)


def test_hedging_does_not_pay_and_no_variance_is_free_to_leave_out(found):
    assert found["sd doubled"].analysis <= found[MODEL].analysis - 4
    for label in ("no discrepancy", "no variance from the emulator"):
        assert found[label].total <= found[MODEL].total - 4


@pytest.mark.parametrize(
    ("label", "hint"),
    [(HYPERCUBE, "later waves"), ("sd halved", "too narrow"), ("no discrepancy", "too narrow"), ("sd doubled", "wide")],
)
def test_the_hint_names_the_shortcut(found, label, hint):
    assert hint in found[label].feedback and "Hint" not in found[MODEL].feedback


def test_a_worlds_futures_are_a_fair_forecast_of_its_reality(handout):
    """The posterior behind the ideal forecaster is right if the truth looks like one more draw from it."""
    worlds = handout.unknown.worlds(1, 40)
    errors = np.array([(each.reality - each.futures.mean(axis=0)) / each.futures.std(axis=0) for each in worlds])
    assert abs(errors.mean()) < 0.35 and 0.75 < errors.std() < 1.25


def test_one_accident_costs_some_marks_and_not_all(handout):
    worlds = handout.unknown.worlds(1)
    answers = iter([None, *([each.futures.mean(axis=0), each.futures.std(axis=0)] for each in worlds[1:])])
    work = handout.parts.Work({"spend": lambda *_: None, "project": lambda *_: next(answers)}, "analysis")
    result, regrets = handout.unknown.assess(work, worlds)
    assert regrets == [3] + [0] * 7 and result.earned == 11.5
    assert "stopped in 1 of the 8" in result.note and "must return two finite means" in result.note


@pytest.mark.parametrize("returned", [([2, 4], [0, 1]), ([2, np.nan], [1, 1]), ([2], [1]), [2, 4]])
def test_a_projection_of_the_wrong_form_is_refused(handout, returned):
    (world,) = handout.unknown.worlds(1, 1)
    with pytest.raises(ValueError, match="must return two finite means"):
        handout.unknown.trial(lambda *_: None, lambda *_: returned, world)


def test_a_refused_run_costs_nothing_and_the_budget_holds(handout):
    simulator = handout.unknown.Simulator(handout.unknown.Surface(np.random.default_rng(1)))
    assert simulator(np.full((29, 3), 0.5)).shape == (29, 6)
    for X, complaint in ((np.zeros((2, 3)), "over budget"), ([0, 0, np.nan], "between"), ([0, 0], "3 columns")):
        with pytest.raises(ValueError, match=complaint):
            simulator(X)
    assert simulator.left == 1


def test_the_notebook_states_the_errors_that_the_worlds_have(course, handout):
    (cell,) = [cell for cell in source(course, NAME).cells if cell.source.startswith("OBSERVATION_SD")]
    stated = {}
    exec(cell.source, {"np": np}, stated)
    assert len(stated) == 4 and stated == {name: getattr(handout.unknown, name) for name in stated}


HYPERCUBE_AS_DESIGN = "    return uq.latin_hypercube(runs, 3, maximin=True, rng=0)\n"
SLIPS = [
    ("score", "(2 * sd**2)", "sd**2", "twice the variance"),
    ("score", "np.log(sd)", "np.log(sd**2)", "not of the variance"),
    ("design", "    every_run = made\n", HYPERCUBE_AS_DESIGN, "called uqlib"),
    (
        "design",
        "    every_run = made\n",
        "    return stats.qmc.LatinHypercube(3).random(runs)\n",
        "A hypercube ignores",
    ),
    ("design", "(candidates, every_run)", "(candidates, made)", "again and again"),
    ("design", ".min(axis=1)\n        furthest", ".mean(axis=1)\n        furthest", "the nearest run"),
    ("design", "every_run[len(made) :]", "every_run", "only the new runs"),
    ("weights", "- np.log(density)", "+ np.log(density)", "less weight"),
    ("weights", "np.hypot(sd, error_sd)", "sd + error_sd", "add the variances"),
    ("weights", "np.hypot(sd, error_sd)", "error_sd", "the emulator's variance belongs"),
    ("combine", " + discrepancy_sd**2", "", "not of reality"),
    ("combine", "from_inputs + ", "", "doubt about the inputs is missing"),
    ("combine", "weight @ sd**2", "(weight @ sd) ** 2", "average the emulator's variances"),
    ("combine", "centre, np.sqrt(variance)", "centre, variance", "and not a variance"),
]


def tried(course, task, notebook):
    """The marks for one small task, and what its visible check says."""
    names = {}
    with inside(course, NAME) as marking:
        for cell in notebook.cells:
            if role(cell) == f"answer-{task}" or cell.source.startswith("import"):
                exec(cell.source, names)
        names["coursework"].check(task, names)
        return marking.mark(task, names)


@pytest.mark.parametrize(("task", "right", "wrong", "hint"), SLIPS)
def test_a_slip_earns_nothing_and_is_named_before_and_after_marking(course, capsys, task, right, wrong, hint):
    assert tried(course, task, edited(source(course, NAME), right, wrong)) == 0
    visible, _, hidden = capsys.readouterr().out.partition(": 0 of ")
    assert hint in visible and hint in hidden


IN_ANOTHER_STYLE = {
    "score": """
def expected_score(m, s, mu, sigma):
    return -stats.norm.logpdf(mu, m, s) + 0.5 * (sigma / s) ** 2
""",
    "design": """
def design(runs, candidates, made):
    picked = []
    while len(picked) < runs:
        picked.append(max(candidates, key=lambda x: min(np.sum((x - run) ** 2) for run in [*made, *picked])))
    return picked
""",
    "weights": """
def weights(mean, sd, observed, error_sd, density):
    v = sd**2 + error_sd**2
    deviance = ((mean - observed) ** 2 / v + np.log(v)).sum(1)
    w = np.exp((deviance.min() - deviance) / 2) / density
    return w / w.sum()
""",
    "combine": """
def combine(w, mean, sd, discrepancy_sd):
    first, second = (np.average(a, axis=0, weights=w) for a in (mean, mean**2 + sd**2))
    return [list(first), np.hypot((second - first**2) ** 0.5, discrepancy_sd)]
""",
}


@pytest.mark.parametrize("task", IN_ANOTHER_STYLE)
def test_a_right_answer_in_another_style_passes(course, capsys, task):
    notebook = source(course, NAME)
    (cell,) = [cell for cell in notebook.cells if role(cell) == f"answer-{task}"]
    cell.source = IN_ANOTHER_STYLE[task]
    assert tried(course, task, notebook) == available(course, NAME)[task]
    assert "NOT YET" not in capsys.readouterr().out


def test_weights_that_underflow_lose_only_the_poor_fit(course, capsys):
    right = "special.softmax(log_likelihood - np.log(density))"
    wrong = "(w := np.exp(log_likelihood) / density) / w.sum()"
    with np.errstate(invalid="ignore"):
        assert tried(course, "weights", edited(source(course, NAME), right, wrong)) == 3
    assert "subtract the largest" in capsys.readouterr().out


def test_the_faults_are_subtle_but_a_careful_reading_names_them(course):
    with inside(course, NAME) as marking:
        cases = [marking.case_of(NAME, seed) for seed in range(10)]
    assert all(careful_causes(case.data) == case.causes for case in cases)
    causes = np.array([case.causes for case in cases])
    least = np.array([least_implausibilities(case.data) for case in cases])
    assert least.max() < 5.01
    for first, second in (("sound", "unfinished"), ("outlier", "range")):
        share_lower = np.mean(least[causes == first][:, None] < least[causes == second])
        assert 0.15 < share_lower < 0.85
