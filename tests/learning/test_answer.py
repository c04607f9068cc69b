"""Learning ends at the answer, keeps what the cases do not speak of, and chooses its prior."""

import itertools
import math
import pickle
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import lazy_einsum as le
from lazy_einsum._util import progress
from lazy_einsum.learning import priors
from lazy_einsum.learning.counting import KeptRows
from lazy_einsum.learning.structure.scores import Scores
from tests.enumeration import assert_close
from tests.learning.test_fit import ASIA, drawn, scrambled
from tests.networks import bnlearn

YN = ["yes", "no"]


def causing(cause, rows, signs=("sign",)):
    root = le.Node("ill", YN if len(cause) == 2 else range(len(cause)), cause)
    return le.BayesianNetwork([root, *(le.Node(sign, YN, rows, "ill") for sign in signs)])


def uniform(net):
    return net.replace(
        *(n.replace(table=np.full(n.table.shape, 1 / len(n.states))) for n in net.values())
    )


ILLNESS = causing([0.1, 0.9], [[0.9, 0.1], [0.1, 0.9]])
PAIR = uniform(ILLNESS)


def few_labels(rows, net=ILLNESS):
    cases = drawn(net, rows, 0)
    return cases.assign(ill=cases.ill.where(cases.index < 100))


def test_blank_cells_neither_hold_a_table_nor_add_experience():
    cases = {"ill": ["yes"] * 1000, "sign": ["yes"] * 9 + ["no"] + [None] * 990}
    fitted = le.fit(PAIR, cases, prior=1)
    assert_close(fitted.net["sign"].table[0, 0], 10 / 12)
    assert len(fitted.log_likelihoods) == 1
    assert_close(le.update(PAIR, cases, experience=10).net["sign"].experience, [20, 10])


@pytest.mark.parametrize("unlabelled", [1e3, 1e5, 1e8])
@pytest.mark.parametrize("start", [PAIR, scrambled(PAIR), ILLNESS])
def test_few_labels_give_the_closed_form(unlabelled, start):
    cases = {"ill": ["yes", "yes", "no", "no", None, None], "sign": YN * 3}
    weights = [8, 2, 12, 78, 0.18 * unlabelled, 0.82 * unlabelled]
    signs = (20 + weights[4]) / (100 + unlabelled)
    ill = signs * 8 / 20 + (1 - signs) * 2 / 80
    fitted = le.fit(start, cases, weights=weights, prior=0)
    assert fitted.converged
    assert len(fitted.log_likelihoods) < 200
    assert fitted.net["ill"].table[0] == pytest.approx(ill, abs=1e-4)
    assert fitted.net["sign"].table[0, 0] == pytest.approx(signs * 8 / 20 / ill, abs=1e-4)


@pytest.mark.parametrize(
    ("rows", "limits"), [(100_000, {}), (5_000, {"forbidden": [("sign", "ill")]})]
)
def test_few_labels_keep_their_arc_and_gain_no_other(rows, limits):
    cases = few_labels(rows).assign(coin=np.random.default_rng(1).random(rows) < 0.5)
    net = le.learn(cases, **limits).net
    assert [{parent, v} for v in net for parent in net[v].parents] == [{"ill", "sign"}]


def test_gaps_take_few_passes_and_the_start_does_not_matter():
    alarm = bnlearn("alarm")
    cases = drawn(alarm, 1000)
    assert len(le.fit(scrambled(alarm), cases).log_likelihoods) < 30
    one, other = (le.fit(start(alarm), cases) for start in (scrambled, uniform))
    assert max(abs(one.net[v].table - other.net[v].table).max() for v in alarm) < 2e-4


@pytest.mark.parametrize("prior", [None, 1])
def test_a_table_that_no_case_bears_on_is_left_alone(prior):
    cases = drawn(ASIA, 200, 0)[["smoke", "bronc"]].assign(xray=None, tub=le.do("yes"))
    fitted = le.fit(ASIA, cases, prior=prior)
    assert set(fitted.left_alone) == set(ASIA) - {"smoke", "bronc"}
    assert all(fitted.net[name] is ASIA[name] for name in fitted.left_alone)
    assert fitted.parameters == 3


@pytest.mark.parametrize("missing", [0, 0.3])
def test_zeros_stay_unless_the_prior_is_a_count(missing):
    cases = drawn(ASIA, 200, missing)
    kept, filled = le.fit(ASIA, cases, restarts=1), le.fit(ASIA, cases, prior=1)
    assert kept.net["either"] == ASIA["either"]
    assert filled.net["either"].table.all()
    assert (kept.parameters, filled.parameters) == (14, 18)


def test_what_the_cases_leave_open_stays_near_the_start():
    fitted = le.fit(ASIA, drawn(ASIA, 2000, 0).drop(columns="asia"))
    assert fitted.net["asia"].table[0] < 0.02


def test_an_unknown_experience_is_refused_only_where_a_case_bears_on_it():
    net = ILLNESS.replace(ILLNESS["sign"].replace(experience=[math.nan, 9]))
    with pytest.raises(le.OptionError, match="'sign' whose experience is unknown"):
        le.update(net, [{"ill": "yes", "sign": "no"}], fixed="ill")
    sign = le.update(net, [{"ill": "no", "sign": "no"}], fixed="ill").net["sign"]
    assert_close(sign.table, [[0.9, 0.1], [0.09, 0.91]])
    np.testing.assert_allclose(sign.experience, [math.nan, 10])


@pytest.mark.parametrize("missing", [0, 0.2])
def test_the_prior_invents_no_risk(missing):
    causes = [le.Node(name, range(4), [0.25] * 4) for name in "abcd"]
    risk = le.Node("y", YN, np.broadcast_to([0.05, 0.95], (4,) * 4 + (2,)), list("abcd"))
    cases = drawn(truth := le.BayesianNetwork([*causes, risk]), 1000, missing)
    engine = le.Engine(le.fit(uniform(truth), cases).net)
    for state in range(4):
        assert engine.query("y", {"a": le.do(state)})["y"]["yes"] == pytest.approx(0.05, abs=0.02)


def test_the_chosen_prior_costs_a_tiny_network_little():
    truth = bnlearn("earthquake")
    every = pd.DataFrame(itertools.product(*(n.states for n in truth.values())), columns=[*truth])
    best = le.Engine(truth).query_batch(every, []).log_probability
    random, losses = np.random.default_rng(0), {None: 0, 1: 0}
    for counts, prior in itertools.product(random.multinomial(300, np.exp(best), 40), losses):
        net = le.fit(uniform(truth), every, weights=counts, prior=prior).net
        losses[prior] += np.exp(best) @ (
            best - le.Engine(net).query_batch(every, []).log_probability
        )
    assert losses[None] < 1.1 * losses[1]


def test_the_chosen_prior_comes_nearer_the_truth():
    truth = bnlearn("insurance")
    cases, new = drawn(truth, 300, 0), drawn(truth, 3000, 0, seed=1)
    nets = truth, *(le.fit(uniform(truth), cases, prior=prior).net for prior in (None, 1))
    best, chosen, counted = (le.Engine(n).query_batch(new, []).log_probability.sum() for n in nets)
    assert best - chosen < 0.75 * (best - counted)


def test_rising_factorials():
    for start in 1e-9, 0.3, 7.0, 1e4:
        for steps in 0.01, 1.0, 1e6:
            exact = math.lgamma(start + steps) - math.lgamma(start)
            assert priors._log_rising(np.array([start]), steps) == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize("hint", [0, 1e-7])
@pytest.mark.parametrize("options", [{}, {"prior": 0}, {"max_iterations": 30, "tolerance": 0}])
def test_a_hidden_variable_learns_from_a_uniform_start(hint, options):
    cases = drawn(causing([0.5, 0.5], [[0.95, 0.05], [0.05, 0.95]], "abc"), 3000, 0)
    start = causing([0.5, 0.5], [[0.5 + hint, 0.5 - hint], [0.5, 0.5]], "abc")
    learnt = le.fit(start, cases.drop(columns="ill"), **options).net
    assert le.Engine(learnt).query("a", {"b": "yes"})["a"]["yes"] == pytest.approx(0.905, abs=0.02)


def three_classes():
    random = np.random.default_rng(0)
    items = [le.Node(v, range(3), random.dirichlet([0.7] * 3, 3), "ill") for v in "abcdef"]
    return le.BayesianNetwork([le.Node("ill", range(3), [0.2, 0.3, 0.5]), *items])


def test_classes_that_have_no_label_come_apart():
    cases = few_labels(2000, truth := three_classes())
    cases["ill"] = cases.ill.where(cases.ill == "0")
    best = le.fit(truth, cases, prior=1).log_likelihood
    assert le.fit(uniform(truth), cases, prior=1).log_likelihood == pytest.approx(best, abs=0.01)


def test_bic_picks_the_number_of_classes():
    cases = drawn(three_classes(), 3000, 0).drop(columns="ill")

    def classes(count):
        items = [le.Node(v, range(3), np.full((count, 3), 1 / 3), "ill") for v in cases]
        return le.BayesianNetwork([le.Node("ill", range(count), [1 / count] * count), *items])

    fits = {count: le.fit(classes(count), cases) for count in (1, 2, 3, 4)}
    assert max(fits, key=lambda count: fits[count].bic) == 3
    assert fits[3].parameters == 2 + 6 * 3 * 2


def test_restarts_leave_a_poor_maximum_and_follow_the_seed():
    cases = drawn(truth := three_classes(), 500, 0).drop(columns="ill")
    start = truth.replace(truth["ill"].replace(table=[1e-300, 0.5, 0.5]))
    stuck, freed = (le.fit(start, cases, prior=0, restarts=count) for count in (0, 2))
    assert freed.log_likelihood > stuck.log_likelihood + 10
    assert freed.net == le.fit(start, cases, prior=0, restarts=2).net
    assert freed.net != le.fit(start, cases, prior=0, restarts=2, seed=1).net


@pytest.mark.parametrize("missing", [0, 0.3])
def test_the_scores_are_of_the_result(missing):
    cases, weights = drawn(ASIA, 50, missing), np.arange(50) / 7
    fitted = le.fit(uniform(ASIA), cases, weights=weights)
    total = le.Engine(fitted.net).query_batch(cases, []).log_probability @ weights
    assert (fitted.log_likelihood, fitted.cases) == pytest.approx((total, 175))
    assert fitted.bic == pytest.approx(total - 18 / 2 * math.log(175))
    assert "to 175 cases" in repr(fitted)


def test_a_row_that_no_case_bears_on_leans_on_the_others_whatever_the_start():
    cases = drawn(ASIA, 400, 0).query("smoke == 'yes'")
    rows = [le.fit(start(ASIA), cases).net["lung"].table[1] for start in (uniform, scrambled)]
    assert_close(*rows)
    assert rows[0][0] < 0.49


@pytest.mark.parametrize("iterations", [1, 3])
def test_a_run_that_is_cut_short_is_scored_when_asked(iterations):
    cases = drawn(ASIA, 200, 0.3)
    fitted = pickle.loads(pickle.dumps(le.fit(uniform(ASIA), cases, max_iterations=iterations)))
    total = le.Engine(fitted.net).query_batch(cases, []).log_probability.sum()
    assert fitted.log_likelihood == pytest.approx(total)
    assert (len(fitted.log_likelihoods), fitted.converged) == (iterations, False)


@pytest.mark.parametrize("stay", [0.9, 0.1])
def test_a_hidden_chain_learns_from_a_uniform_start(stay):
    def chain(stay, show):
        moves, shows = ([[p, 1 - p], [1 - p, p]] for p in (stay, show))
        later = le.Node("x", YN, moves, "x[t-1]"), le.Node("y", YN, shows, "x")
        return le.DynamicNetwork([le.Node("x", YN, [0.5, 0.5]), *later])

    moved, wrong = np.random.default_rng(0).random((2, 400)) > [[stay], [0.9]]
    cases = {"y": np.take(YN, (moved.cumsum() + wrong) % 2)}
    best = le.fit(chain(stay, 0.9), cases, prior=1).log_likelihood
    assert le.fit(chain(0.5, 0.5), cases).log_likelihood > best - 1


def test_a_nudge_leaves_a_row_that_has_no_count():
    cases = drawn(causing([0.5, 0.5], [[0.9, 0.1], [0.1, 0.9]], "abc"), 200, 0).drop(columns="ill")
    start = causing([0.5, 0.5], [[0.5, 0.5]] * 2, "abc").with_nodes(le.Node("site", YN, [0.5, 0.5]))
    learnt = le.fit(start.with_arc("site", "a"), cases.assign(site="yes"), prior=0).net["a"].table
    assert np.ptp(learnt[:, 0, 0]) > 0.5
    assert (learnt[:, 1] == 0.5).all()


@pytest.mark.parametrize(("most", "news"), [(None, "will take about"), (3, "")])
def test_iterations_that_will_take_long_say_so_early(capsys, monkeypatch, most, news):
    clock, expect = SimpleNamespace(now=0, monotonic=lambda: clock.now), KeptRows.expect

    def slow(source, estimates, advance):
        tally = expect(source, estimates, advance)
        told.extend(capsys.readouterr().err.splitlines())
        clock.now += 0 if told else 10  # Time stands still once the notice has come.
        return tally

    told = []
    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(KeptRows, "expect", slow)
    le.fit(uniform(ASIA), drawn(ASIA, 100, 0.3), max_iterations=most)
    assert [news in line for line in told] == [True] * bool(news)
    assert clock.now <= 30


def test_a_long_first_pass_over_a_file_has_an_estimate(capsys, monkeypatch, tmp_path):
    drawn(ASIA, 400, 0.3).to_csv(path := tmp_path / "cases.csv", index=False)
    clock, expect = SimpleNamespace(now=0, monotonic=lambda: clock.now), KeptRows.expect

    def slow(source, estimates, advance):
        clock.now += 10
        advance(10)
        return expect(source, estimates, lambda _: None)

    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(KeptRows, "expect", slow)
    le.fit(ASIA, path, max_iterations=1)
    assert "will take about 6." in capsys.readouterr().err  # 400 rows, at one a second


def test_the_start_of_a_search_is_not_taken_for_one_slow_move(capsys, monkeypatch):
    clock, bic = SimpleNamespace(now=0, monotonic=lambda: clock.now), Scores.bic

    def slow(*arguments):
        clock.now = min(clock.now + 1, 8)
        return bic(*arguments)

    monkeypatch.setattr(progress, "time", clock)
    monkeypatch.setattr(Scores, "bic", slow)
    le.learn(drawn(ASIA, 400, 0))
    assert not capsys.readouterr().err
