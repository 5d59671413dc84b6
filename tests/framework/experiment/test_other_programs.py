"""Scores from a file, and pairs from a table."""

import csv
from dataclasses import dataclass, replace

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

import eimix
from small_experiment import LIBRARY, QUERIES, plain_cosine, rows, run, spectra, under_the_answer

pytestmark = pytest.mark.filterwarnings("ignore::eimix.EimixWarning")
FIGURES = ("rank1", "rank5", "auc", "open_auc", "tpr_at_5")


def table(path, header, lines, delimiter=","):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter).writerows([header, *lines])
    return path


def best(query, records=LIBRARY, top=20):
    return sorted(((plain_cosine(query, each), each) for each in records), key=lambda hit: -hit[0])[:top]


def scores_file(path, queries=QUERIES, records=LIBRARY, top=40):
    lines = [(query.id, each.id, score) for query in queries for score, each in best(query, records, top)]
    return table(path, ["Query", "Reference", "Score"], lines)


def assert_like_the_cosine(result, figures=FIGURES):
    (_, ours), (_, theirs) = sorted(rows(result).items(), key=lambda each: each[0] != "cosine")
    assert [theirs[name] for name in figures] == pytest.approx([ours[name] for name in figures])


def test_a_file_of_a_scorers_own_top_20_gives_its_rank1(tmp_path, run_cli):
    data = "simulated:compounds=40"
    hits = tmp_path / "hits.csv"
    run_cli("search", data, "--library", data, "--scorer", "nist-identity", "--top", "20", "--out", hits)
    found = rows(run(library=data, queries=data, scorers=["nist-identity", {"scores": hits}]))
    assert found["hits.csv"]["rank1"] == found["nist-identity"]["rank1"] < 1


@pytest.mark.parametrize("protocol", [{}, {"sample": 25}])
def test_listed_scores_stand_like_any_method(tmp_path, protocol):
    result = run(scorers=["cosine", {"scores": scores_file(tmp_path / "s.csv")}], protocol=protocol)
    assert_like_the_cosine(result)
    assert not any("s.csv" in each for each in result.provenance["warnings"])
    assert [each["rows"] for each in result.provenance["data"] if each["role"] == "scores"] == [1600]


def test_in_leave_one_out_a_querys_hit_on_itself_does_not_count(tmp_path):
    path = scores_file(tmp_path / "s.csv", LIBRARY)
    assert_like_the_cosine(run(queries=None, scorers=["cosine", {"scores": path}]))


def test_an_unlisted_record_ranks_last(tmp_path):
    result = run(scorers=["cosine", {"scores": scores_file(tmp_path / "s.csv", top=1)}])
    assert_like_the_cosine(result, ["rank1"])
    assert set(result.to_dataframe("per-query").query("method == 's.csv'")["rank"]) == {1, 20}


@pytest.mark.parametrize("numbered", [False, True])
def test_mspepsearchs_table_is_read_though_replicates_share_their_names(tmp_path, numbered):
    lines = [
        "> MSPepSearch ver. 0.9.7.1. Command line:",
        "> MSPepSearch64.exe I /HITS 40, /OUTTAB out.tsv",
        ">",
    ]
    lines.append("Num\t" * numbered + "Unknown\tRank\tLibrary\tId\tMass\tMF\tProb(%)\tName\tCAS")
    for number, query in enumerate(QUERIES, 1):
        for rank, (score, each) in enumerate(best(query, top=40), 1):
            cells = [
                query.name,
                rank,
                "user",
                LIBRARY.index(each) + 1,
                100.05,
                round(1e9 * score),
                1.5,
                each.name,
                0,
            ]
            lines.append("\t".join(map(str, [number] * numbered + cells)))
    (tmp_path / "out.tsv").write_text("\r\n".join([*lines, "> Completed. 40 spectra"]), encoding="ascii")
    assert_like_the_cosine(run(scorers=["cosine", {"scores": tmp_path / "out.tsv", "label": "NIST"}]))


@pytest.mark.usefixtures("no_figures")
def test_what_could_not_be_matched_is_counted(tmp_path):
    lines = [(each.id, "0-0", 1) for each in QUERIES[3:]] + [("who", "0-0", 1), ("5-2", "what", 2)]
    run(
        tmp_path / "out",
        scorers=[{"scores": table(tmp_path / "s.csv", ["query", "reference", "score"], lines)}],
    )
    told = under_the_answer(tmp_path / "out")
    for count in (
        "1 of its 38 queries fit none",
        "1 of its 2 records fit none",
        "3 of the 40 queries have no row",
    ):
        assert count in told


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a,b\n1,2\n", "columns query, reference and score"),
        ("query,reference,score\n0-2,0-0,high\n", "line 2.*'high'"),
        ("query,reference,score\n0-2,0-0,\n", "line 2.*no score"),
        ("query,reference,score\nx,y,1\n", "no row of s.csv names both"),
    ],
)
def test_a_bad_file_of_scores_is_explained(tmp_path, text, cause):
    (tmp_path / "s.csv").write_text(text)
    with pytest.raises(eimix.InputError, match=cause):
        run(scorers=[{"scores": tmp_path / "s.csv"}])


def some_pairs(queries=QUERIES):
    return [(query, each) for query in queries for _, each in best(query, top=5) if each is not query]


def run_pairs(tmp_path, pairs, out=None, **keys):
    lines = [
        (query.id, each.id, int(query.id.split("-")[0] == each.id.split("-")[0])) for query, each in pairs
    ]
    return run(
        out, kind="pairs", pairs=table(tmp_path / "p.csv", ["query", "reference", "match"], lines), **keys
    )


def test_the_auc_of_pairs_is_scikit_learns_and_the_report_is_whole(tmp_path):
    pairs = some_pairs()
    scorers = ["cosine", "pbm", {"scores": scores_file(tmp_path / "s.csv")}, "f-weighted"]
    scorers.append({"scorer": "cosine", "grid": {"mass_power": [0, 1]}, "tune": "auc"})
    result = run_pairs(tmp_path, pairs, tmp_path / "out", scorers=scorers)
    is_match = [query.name == each.name for query, each in pairs]
    cosine = roc_auc_score(is_match, [plain_cosine(*pair) for pair in pairs])
    assert [rows(result)[name]["auc"] for name in ("cosine", "s.csv")] == pytest.approx(
        [cosine] * 2, abs=1e-9
    )
    for name in ("pbm", "f-weighted"):
        scoring = eimix.Scoring(eimix.Library(LIBRARY), name)
        scores = [scoring.assess(query).scores[LIBRARY.index(each)] for query, each in pairs]
        assert rows(result)[name]["auc"] == pytest.approx(roc_auc_score(is_match, scores))
    assert len(result.to_dataframe("pairs")) == 10
    assert r"TPR at 5\% FP" in result.to_latex()
    assert "matching and" in under_the_answer(tmp_path / "out")
    assert {"ranking.tex", "roc.csv", "per-pair.csv"} <= {each.name for each in (tmp_path / "out").iterdir()}


def test_pairs_are_resampled_by_compound(tmp_path):
    once, thrice = (rows(run_pairs(tmp_path, some_pairs() * times))["cosine"] for times in (1, 3))
    assert (once["auc_low"], once["auc_high"]) == pytest.approx((thrice["auc_low"], thrice["auc_high"]))


@dataclass(frozen=True)
class Remembering(eimix.Scorer):
    name = "remembering"
    _seen: tuple = ()

    def fit(self, library, queries, compounds):
        return replace(self, _seen=tuple(each.id.split("-")[0] for each in library))

    def score(self, query, reference):
        return float(str((round(query.ri) - 1000) // 10) in self._seen)


def test_spectra_that_match_share_a_fold_though_no_label_says_so(tmp_path):
    nameless = [each.replace(name=each.id) for each in QUERIES]
    result = run_pairs(
        tmp_path,
        some_pairs(nameless) + list(zip(nameless, LIBRARY, strict=True)),
        queries=nameless,
        scorers=[Remembering()],
    )
    assert not result.to_dataframe("per-pair").score.any()


def test_pairs_within_one_file_are_scored_without_the_querys_own_record(tmp_path):
    class Averaging(eimix.Scorer):
        name = "averaging"

        def score_records(self, prepared, query, records):
            def mean(record):
                own = [prepared[each].intensity for each in prepared.replicates(prepared.compound_of[record])]
                return query.replace(intensity=np.mean(own, axis=0))

            return np.array([plain_cosine(query, mean(each)) for each in records])

    library = spectra(6, [0, 1])
    pairs = [(library[n], library[n ^ step]) for n in range(12) for step in (1, 2)]
    found = run_pairs(tmp_path, pairs, library=library, queries=None, scorers=[Averaging()]).to_dataframe(
        "per-pair"
    )
    assert found.query("match").score.tolist() == pytest.approx([plain_cosine(*pair) for pair in pairs[::2]])


@pytest.mark.parametrize(
    ("lines", "cause"),
    [
        ("0-2,0-0,1\n0-2,nobody,0", "line 3.*no spectrum of the library has the id or name 'nobody'"),
        ("compound 0,0-0,1\n0-2,1-0,0", "line 2.*fits 2 spectra of the queries"),
        ("0-2,0-0,maybe", "line 2.*'maybe'"),
        ("0-2,0-0,yes", "both matches and mismatches"),
        ("0-2,0-0,1\n0-2,0-0,0", "line 3.*line 2 says the opposite"),
    ],
)
def test_a_bad_table_of_pairs_is_explained(tmp_path, lines, cause):
    (tmp_path / "p.csv").write_text(f"query,reference,match\n{lines}\n")
    with pytest.raises(eimix.InputError, match=cause):
        run(kind="pairs", pairs=tmp_path / "p.csv")
