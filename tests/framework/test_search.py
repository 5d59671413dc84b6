import csv
from dataclasses import dataclass

import numpy as np
import pytest

import eimix
from eimix import Candidates, Library, Spectrum
from random_spectra import random_spectra

QUERIES = random_spectra(20, seed=5)
LIBRARY = Library(
    each.replace(name=f"compound {n % 150}") for n, each in enumerate(random_spectra(400, seed=6))
)


@dataclass(frozen=True)
class Fixed(eimix.RetentionFilter, eimix.Selection):
    name = "fixed"
    records: tuple = ()
    penalty: float = 0.0

    def select(self, library, queries, held_out=None):
        return self

    def candidates(self, query):
        return Candidates(np.array(self.records, int), np.full(len(self.records), self.penalty))


@pytest.mark.parametrize("scorer", ["weighted-cosine", "octal"])
@pytest.mark.parametrize("top", [1, 5, 120, 1000])
def test_hits_are_each_compounds_best_record_in_order(scorer, top):
    hits = eimix.search(QUERIES, LIBRARY, scorer, top=top)
    for index, query in enumerate(QUERIES):
        best = {}
        scores = eimix.Scoring(LIBRARY, scorer).assess(query).scores
        for record in sorted(range(len(LIBRARY)), key=lambda record: -scores[record]):
            best.setdefault(LIBRARY[record].name, record)
        assert [hit.record for hit in hits.of(index)] == list(best.values())[:top]


@pytest.mark.parametrize("top", [1, 3, 40])
def test_the_best_compounds_among_many_ties_are_those_of_a_full_sort(top):
    rng = np.random.default_rng(top)
    for count in rng.integers(0, 300, 100):
        scores, records = rng.integers(0, 12, count) / 12, rng.permutation(300)[:count]
        compound_of = rng.integers(0, rng.integers(1, 90), 300).astype(np.int32)
        firsts = {}
        for position in sorted(range(count), key=lambda position: (-scores[position], records[position])):
            firsts.setdefault(compound_of[records[position]], position)
        assert eimix.best_compounds(scores, records, compound_of, top).tolist() == [*firsts.values()][:top]


def test_threads_do_not_change_the_hits():
    one, many = (eimix.search(QUERIES, LIBRARY, "cosine", threads=threads).to_table() for threads in (1, 4))
    assert one == many


def test_a_library_is_prepared_once_and_scored_in_blocks():
    calls = []

    class Counting(eimix.Scorer):
        def prepare(self, library):
            calls.append("prepare")
            return len(library)

        def score_block(self, prepared, queries):
            calls.append(len(queries))
            return np.zeros((len(queries), prepared))

    scorer = Counting()
    for _ in range(2):
        eimix.search(QUERIES * 20, LIBRARY, scorer)
    assert calls.count("prepare") == 1
    assert max(calls[1:]) <= len(QUERIES) * 20 // 4


def test_a_scorer_may_rank_by_one_thing_and_report_another():
    class Contrary(eimix.Scorer):
        def assess(self, prepared, query, candidates):
            scores = candidates.records.astype(float)
            return eimix.Assessment(scores, ranking=-scores, probabilities=scores / 10)

    hits = eimix.search(QUERIES[0], LIBRARY, Contrary(), top=2)
    assert [(hit.score, hit.probability) for hit in hits] == [(0, 0), (1, 0.1)]


def test_filters_intersect_and_their_penalties_add():
    filters = [Fixed((1, 2, 3), 1.0), Fixed((3, 9), 2.0)]
    (hit,) = eimix.search(QUERIES[0], LIBRARY, lambda query, reference: 50.0, filters=filters)
    assert hit.record == 3
    assert (
        hit.score
        == eimix.search(QUERIES[0], LIBRARY, lambda a, b: 50.0, filters=Fixed((3,), 3.0))[0].score
        < 50
    )


@pytest.mark.parametrize(
    ("query", "filters", "note"),
    [(QUERIES[0], Fixed(), "no candidates"), (Spectrum([], []), None, "no peaks")],
)
def test_a_query_without_hits_does_not_vanish(query, filters, note):
    with pytest.warns(eimix.EimixWarning, match=note):
        hits = eimix.search(query, LIBRARY, "cosine", filters=filters)
    assert hits.to_table().column("note") == [note]


@dataclass(frozen=True)
class ByBasePeak(eimix.RetentionFilter):
    """Keeps one record for an odd base peak and none for an even one, and can't take an empty query."""

    name = "by-base-peak"

    def select(self, library, queries, held_out=None):
        class Chosen(eimix.Selection):
            def candidates(self, query):
                return Candidates(np.arange(int(queries[query].mz[queries[query].intensity.argmax()]) % 2))

        return Chosen()


def test_plugins_are_not_asked_about_empty_queries_or_empty_subsets():
    class Highest(eimix.Scorer):
        thread_safe = True

        def score_subsets(self, prepared, queries, subsets):
            return [[query.mz[-1] + each.max()] for query, each in zip(queries, subsets, strict=True)]

    queries = [Spectrum([], []), *(Spectrum([mass], [1], ri=2000 - mass) for mass in range(41, 53))]
    with pytest.warns(eimix.EimixWarning):
        hits = eimix.search(queries, LIBRARY, Highest(), filters=ByBasePeak())
    assert [(hit.query_index, hit.score) for hit in hits] == [(n, 40 + n) for n in range(1, 13, 2)]


@pytest.mark.parametrize("filters", [None, Fixed((1, 2))])
def test_a_subclass_that_changes_the_score_is_not_given_its_parents_fast_paths(filters):
    class Constant(eimix.registry().entry("scorer", "cosine").plugin):
        def score_records(self, prepared, query, records):
            return np.full(len(records), 0.5)

    assert {hit.score for hit in eimix.search(QUERIES, LIBRARY, Constant(), filters=filters)} == {0.5}


class Batched(eimix.Scorer):
    name = "batched"

    def assess(self, prepared, query, candidates):
        raise AssertionError("asked about one query")

    def assess_many(self, prepared, queries, candidates):
        pairs = zip(queries, candidates, strict=True)
        return [eimix.Assessment(query.mz[-1] + kept.records - kept.records.max()) for query, kept in pairs]


def test_a_scorer_may_assess_many_queries_at_once():
    queries = [Spectrum([mass], [1]) for mass in range(41, 101)]
    with pytest.warns(eimix.EimixWarning, match="no candidates"):
        hits = eimix.search(queries, LIBRARY, Batched(), filters=ByBasePeak())
    assert [(hit.query_index, hit.score) for hit in hits] == [(n, 41 + n) for n in range(0, 60, 2)]


def test_assess_many_is_checked_and_gives_way_to_a_subclasss_assess():
    class Forgetful(Batched):
        def assess_many(self, prepared, queries, candidates):
            return []

    class Constant(Batched):
        def assess(self, prepared, query, candidates):
            return eimix.Assessment(np.full(len(candidates), 0.5))

    with pytest.raises(eimix.PluginError, match="0 assessments from assess_many"):
        eimix.search(QUERIES, LIBRARY, Forgetful())
    assert {hit.score for hit in eimix.search(QUERIES, LIBRARY, Constant())} == {0.5}


def test_nan_from_a_scorer_is_an_error_on_either_path():
    class Block(eimix.Scorer):
        def score_block(self, prepared, queries):
            return np.full((len(queries), len(prepared)), np.nan)

    for scorer in (Block(), lambda query, reference: np.nan):
        with pytest.raises(eimix.PluginError, match="nan for 'random 5-0' against 'compound 0'"):
            eimix.search(QUERIES, LIBRARY, scorer)


def test_a_crash_names_the_scorer_and_its_line():
    def fragile(query, reference):
        return 1 / 0

    with pytest.raises(eimix.PluginError, match=r"'fragile' failed: ZeroDivisionError.*test_search\.py"):
        eimix.search(QUERIES, LIBRARY, fragile)


@pytest.fixture
def files(tmp_path):
    names = ["=HYPERLINK(1)", "[bold](-)-menthol\x1b[2J"]
    eimix.write(
        [Spectrum([41, 43 + n], [1, 9], name=name, ri=930) for n, name in enumerate(names)],
        tmp_path / "l.json",
    )
    eimix.write([Spectrum([41, 43], [1, 8], name="unknown", ri=933)], tmp_path / "q.msp")
    return [tmp_path / "q.msp", "--library", tmp_path / "l.json", "--scorer", "cosine"]


def test_the_command_writes_the_fixed_columns(files, run_cli, tmp_path):
    assert run_cli("search", *files, "--out", tmp_path / "hits.csv").code == 0
    first, _ = csv.DictReader((tmp_path / "hits.csv").read_text().splitlines())
    assert ",".join(first).startswith("query,rank,name,id,inchikey,score,probability,ri,library_ri,delta_ri")
    assert [first[key] for key in ("rank", "name", "probability", "delta_ri")] == [
        "1",
        "'=HYPERLINK(1)",
        "",
        "3",
    ]


def test_the_printed_table_keeps_text_as_text(files, run_cli):
    printed = run_cli("search", *files).out
    assert "[bold](-)-menthol" in printed
    assert "\x1b" not in printed


def test_output_never_overwrites_an_input(files, run_cli, tmp_path):
    (tmp_path / "alias.csv").symlink_to(files[0])
    before = files[0].read_bytes()
    assert run_cli("search", *files, "--out", tmp_path / "alias.csv").code == 2
    assert files[0].read_bytes() == before


@pytest.mark.parametrize(
    ("spec", "told"),
    [
        ("cosin", "Did you mean 'cosine'"),
        ("cosine:mas_power=1", "Did you mean 'mass_power'"),
        ("cosine:mass_power=high", "mass_power=high"),
        ("cosine:mass_power=-1", "greater than or equal to 0"),
        ("cosine:1", "name:key=value"),
    ],
)
def test_a_bad_spec_gives_one_message_and_exit_code_2(files, run_cli, spec, told):
    outcome = run_cli("search", *files, "--scorer", spec)
    assert (outcome.code, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert told in outcome.err


@pytest.mark.parametrize(
    ("given", "told"),
    [
        (np.arange(3), "gave ndarray, not eimix.Candidates"),
        (Candidates(np.ones(400, bool)), "np.flatnonzero"),
        (Candidates(np.array([400])), "not that of a record"),
        (Candidates(np.array([-1])), "not that of a record"),
        (Candidates(np.arange(3), np.zeros(2)), "one number for each"),
        (Candidates(np.arange(1), np.array([np.nan])), "a penalty is nan"),
    ],
)
def test_a_filter_that_breaks_its_contract_is_named(given, told):
    class Faulty(Fixed):
        def candidates(self, query):
            return given

    with pytest.raises(eimix.PluginError, match=f"filter 'fixed' .*{told}"):
        eimix.search(QUERIES, LIBRARY, "cosine", filters=Faulty())


@pytest.mark.parametrize("form", [list, np.uint8, np.float16])
@pytest.mark.parametrize("top", [1, 120])
def test_scores_may_be_of_any_numeric_type(form, top):
    class Typed(eimix.Scorer):
        def score_records(self, prepared, query, records):
            return form(records == 7)

    assert eimix.search(QUERIES[0], LIBRARY, Typed(), top=top)[0].record == 7


def test_assess_must_give_an_assessment():
    class Bare(eimix.Scorer):
        def assess(self, prepared, query, candidates):
            return np.zeros(len(candidates))

    with pytest.raises(eimix.PluginError, match="Assessment from assess, not ndarray"):
        eimix.search(QUERIES, LIBRARY, Bare())


def test_one_spectrum_is_a_library_but_none_is_not():
    assert eimix.search(QUERIES[0], QUERIES[0], "cosine")[0].score == pytest.approx(1)
    for library, told in (
        ([], "holds no spectra"),
        ("costa-ri", "none of its records has peaks"),
        (None, "expected a spectrum"),
    ):
        with pytest.raises(eimix.InputError, match=told):
            eimix.search(QUERIES, library, "cosine")


def test_a_scorer_that_is_changed_in_place_is_prepared_again():
    @dataclass
    class Changeable(eimix.Scorer):
        level: float = 1

        def prepare(self, library):
            return self.level

        def score_records(self, prepared, query, records):
            return np.full(len(records), prepared)

    scorer = Changeable()
    for level in (1, 2):
        scorer.level = level
        assert eimix.search(QUERIES[0], LIBRARY, scorer)[0].score == level


def test_a_second_library_is_told_of_and_none_is_no_filter(run_cli):
    data = "simulated:compounds=2"
    options = ["--library", "other.msp", f"--library={data}", "--filter", "none", "--filter", "none"]
    outcome = run_cli("unmix", data, *options, "--unmixer", "top-hits")
    assert outcome.code == 0
    assert "only the last --library counts" in outcome.err


@pytest.mark.parametrize("scale", [1, (0, 0), (1, 0), (0, np.inf)])
def test_a_scale_that_is_no_range_is_refused(scale):
    with pytest.raises(eimix.PluginError, match="has the scale"):
        eimix.search(QUERIES, LIBRARY, eimix.scorer(scale=scale)(lambda query, reference: 0))


def test_several_sources_are_one_library_and_an_empty_column_can_be_compared():
    hits = eimix.search(QUERIES[0], ["simulated:compounds=2", LIBRARY[0]], "cosine")
    assert len(hits.library) == 2 * 3 + 1
    assert not (hits.to_dataframe()["probability"] > 0.5).any()


def test_subset_scores_that_are_not_numbers_are_blamed_on_the_scorer():
    class Wordy(eimix.Scorer):
        name = "wordy"

        def score_subsets(self, prepared, queries, subsets):
            return [["high"] * len(each) for each in subsets]

    with pytest.raises(eimix.PluginError, match="scorer 'wordy' failed"):
        eimix.search(QUERIES, LIBRARY, Wordy(), filters=Fixed((1, 2)))
