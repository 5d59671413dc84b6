from dataclasses import dataclass
from itertools import product

import numpy as np
import pytest

import eimix
from eimix import Library, Spectrum
from eimix_plugins.analysis._assignment import weigh_together
from eimix_plugins.analysis._defaults import ALKANES_FILTER, DEFAULT_FILTER
from eimix_plugins.analysis._expected import expected_compounds
from eimix_plugins.analysis._naming import Namer

pytestmark = pytest.mark.filterwarnings("ignore:ri-penalty")


def compound(seed, name=None, **fields):
    random = np.random.default_rng(seed)
    masses = random.choice(np.arange(45, 190), 25, replace=False)
    return Spectrum(masses, 999 * random.random(25) ** 2 + 9, name=name or f"compound {seed}", **fields)


def measured(record, **fields):
    noise = np.random.default_rng(0).lognormal(0, 0.08, len(record.mz))
    return Spectrum(record.mz, record.intensity * noise, **fields)


def alkane(carbons, name):
    fragments = np.arange(3, carbons - 1)
    masses = [*(14 * fragments + 1), *(14 * fragments - 1), 14 * carbons + 2]
    heights = 999 * np.exp(-0.7 * np.abs(fragments - 4))
    return Spectrum(
        masses, [*heights, *(0.3 * heights), 20], name=name, formula=f"C{carbons}H{2 * carbons + 2}"
    )


OTHERS = [compound(seed) for seed in range(100, 130)]


def named(spectra, records, **settings):
    return Namer(Library([*records, *OTHERS]), **settings).name(spectra).constituents


def names(constituents):
    return [each.name for each in constituents]


def test_the_probabilities_are_those_of_counting_every_assignment():
    odds = np.array([[1200, 1000, 300], [1000, 1200, 300], [900, 900, 5], [40, 0.5, 80]])
    exact = np.zeros((4, 4))
    for choice in product(range(4), repeat=4):  # 3 stands for absent
        if all(choice.count(form) < 2 for form in range(3)):
            exact[range(4), choice] += np.prod([odds[peak, c] for peak, c in enumerate(choice) if c < 3])
    exact /= exact.sum(axis=1, keepdims=True)
    assert np.array(weigh_together([np.arange(3)] * 4, odds)) == pytest.approx(exact[:, :3], abs=0.025)


@pytest.mark.parametrize("absent", [4, 20])
def test_the_absent_share_is_estimated_from_the_run(absent):
    spectra = [measured(each) for each in (*OTHERS[absent:25], *map(compound, range(absent)))]
    found = Namer(Library(OTHERS), unmixer=None).name(spectra)
    assert found.absent_share == pytest.approx(absent / 25, abs=0.05)
    assert names(found.constituents) == [*names(OTHERS[absent:25]), *["unknown"] * absent]


def test_an_absent_share_that_the_user_sets_is_kept():
    spectra = [measured(compound(1))]
    assert Namer(Library(OTHERS), "learned:absent=0", unmixer=None).name(spectra).absent_share < 0.01


def test_a_sure_peak_leaves_the_other_isomer_to_its_neighbour():
    @dataclass(frozen=True)
    class Table(eimix.Scorer):
        name = "table"

        def assess(self, prepared, query, candidates):
            chances = np.array({1: [0.55, 0.44], 2: [0.98, 0.01]}.get(query.rt_min, [0, 0]))
            return eimix.Assessment(chances, probabilities=chances)

    library = Library([compound(1, "ortho"), compound(2, "meta")])
    spectra = [measured(compound(1), rt_min=2), measured(compound(1), rt_min=1)]
    found = Namer(library, Table(), unmixer=None, min_fit=0).name(spectra).constituents
    assert [(each.name, each.status, each.sources) for each in found] == [
        ("meta", "identified", (1,)),
        ("ortho", "identified", (0,)),
    ]


KEY = "MTCFGRXMJLQNBG-REOHCLBHSA-N"


@pytest.mark.parametrize(
    "records",
    [
        [compound(1, "serine", inchikey=KEY), compound(2, "serine", inchikey=KEY)],
        [compound(1, "glucose", inchikey=KEY, ri=1260), compound(1, "glucose", inchikey=KEY, ri=1280)],
        [
            compound(1, "cis-oxide", cas="60047-17-8", ri=1260),
            compound(1, "trans-oxide", cas="60047-17-8", ri=1300),
        ],
    ],
    ids=["two derivatives", "two oximes", "one CAS number"],
)
def test_each_form_of_a_compound_names_a_peak(records):
    spectra = [measured(each, ri=each.ri, rt_min=time) for time, each in enumerate(records, 1)]
    found = named(spectra, records, filters=[DEFAULT_FILTER])
    assert [(each.match.hit.record, each.status) for each in found] == [(0, "identified"), (1, "identified")]


def test_replicates_name_one_peak_and_are_no_likelier_for_being_many():
    records = [compound(1, "twice", inchikey=KEY)] * 2
    spectra = [measured(records[0], rt_min=1), measured(records[0], rt_min=2)]
    assert sorted(names(named(spectra, records))) == ["twice", "unknown"]
    indexed = [each.replace(ri=ri) for each, ri in zip(records, (1000, 1100), strict=True)]
    (found,) = named(spectra[:1], [*indexed, compound(1, "once")])
    assert found.candidates[0].hit.probability == pytest.approx(found.candidates[1].hit.probability)


def test_an_alkanes_index_is_known_without_the_library():
    records = [alkane(13, "Tridecane"), alkane(14, "n-Tetradecane"), alkane(15, "PENTADECANE")]
    (found,) = named([measured(records[0], ri=1400.4)], records, filters=[ALKANES_FILTER])
    assert (found.name, found.status) == ("n-Tetradecane", "identified")
    assert (found.match.hit.library_ri, found.match.hit.delta_ri) == (1400, pytest.approx(0.4))
    assert names(named([measured(records[0], ri=1460)], records, filters=[ALKANES_FILTER])) == ["unknown"]


def test_a_name_like_an_alkanes_gives_no_index_to_another_compound():
    records = [compound(1, "C14")]
    assert names(named([measured(records[0], ri=900)], records, filters=[ALKANES_FILTER])) == ["C14"]


@pytest.mark.parametrize("scorer", ["learned", "weighted-cosine"])
def test_a_record_without_an_index_does_not_beat_its_twin_at_an_ordinary_distance(scorer):
    records = [compound(1, "bare"), compound(1, "indexed", ri=1220)]
    query = measured(records[0], ri=1200)
    assert eimix.search(query, records, scorer, filters="ri-penalty")[0].name == "indexed"
    assert names(named([query], records, scorer=scorer, filters=[DEFAULT_FILTER])) == ["indexed"]


def test_isomers_that_share_the_probability_are_reported_as_a_group():
    records = [compound(1, f"isomer {letter}", formula="C14H22") for letter in "abcde"]
    (found,) = named([measured(records[0])], records)
    assert found.status == "unknown"
    assert sorted(names(found.isomers.members)) == names(records)
    assert found.isomers.probability == pytest.approx(sum(each.hit.probability for each in found.candidates))
    assert str(found.isomers).startswith("C14H22, one of these 5, ")
    (found,) = named([measured(records[0])], [each.replace(formula=None) for each in records])
    assert found.isomers is None


def test_an_expected_compound_is_twenty_times_as_likely_but_needs_its_spectrum():
    library = Library([compound(1, "ortho"), compound(1, "meta"), compound(2), *OTHERS])
    spectra = [measured(compound(1)), measured(compound(3))]
    found = Namer(library, expected=frozenset({1, 2})).name(spectra)
    assert names(found.constituents) == ["meta", "unknown"]
    first, second = (each.hit.probability for each in found.constituents[0].candidates[:2])
    assert first / second == pytest.approx(20, rel=0.03)
    assert found.notes == ["1 of 2 expected compounds name no peak: 'compound 2'."]


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("list.txt", f"# mine\n1,8-cineole\n\n.alpha.-Pinene\n0000138-86-3\n{KEY[:14]}\nsabinene\n"),
        ("list.csv", f'Name,CAS\n"1,8-Cineole",\nα-pinene,\ndipentene,138-86-3\n{KEY},\nsabinene,\n'),
        ("column.csv", f"1,8-Cineole\nα-pinene\n138-86-3\n{KEY}\nsabinene\n"),
    ],
)
def test_expected_compounds_are_found_by_name_cas_number_or_inchikey(tmp_path, name, text):
    records = [compound(1, "Eucalyptol", synonyms=("1,8-Cineole",)), compound(2, "alpha-Pinene")]
    records += [compound(3, "Limonene", cas="138-86-3"), compound(4, "Serine", inchikey=KEY)]
    (tmp_path / name).write_text(text, encoding="utf-8")
    with pytest.warns(eimix.EimixWarning, match="lacks 1 of 5 expected compounds: 'sabinene'"):
        assert expected_compounds(tmp_path / name, Library([*records, *OTHERS])) == {0, 1, 2, 3}


def test_a_missing_or_empty_list_of_expected_compounds_is_refused(tmp_path):
    with pytest.raises(eimix.InputError, match="no such file"):
        expected_compounds(tmp_path / "list.txt", Library(OTHERS))
    (tmp_path / "list.txt").write_text("# nothing yet\n", encoding="utf-8")
    with pytest.raises(eimix.InputError, match="lists no expected compound"):
        expected_compounds(tmp_path / "list.txt", Library(OTHERS))


def test_spectra_without_times_peaks_or_enough_ions_keep_their_order():
    spectra = [measured(OTHERS[3]), Spectrum([], []), Spectrum([91], [5]), measured(OTHERS[1])]
    found = named(spectra, [Spectrum([91], [100], name="one ion")])
    assert names(found) == ["compound 103", "unknown", "unknown", "compound 101"]
    assert found[1].notes == found[2].notes == ("too few ions to name it",)


@dataclass(frozen=True)
class Insisting(eimix.Unmixer):
    """Explains every spectrum by the library's first two records."""

    name = "insisting"
    probability: float = 0.9

    def unmix(self, prepared, mixture, candidates, components):
        return eimix.Unmixing(tuple(eimix.Component(n, 0.5, probability=self.probability) for n in (0, 1)), 0)


def test_a_peak_is_split_only_if_the_parts_explain_it_and_they_are_no_surer_than_the_unmixer():
    records = [compound(1), compound(2)]
    both = Spectrum(
        *(np.concatenate([getattr(each, part) for each in records]) for part in ("mz", "intensity"))
    )
    found = named([both], records, unmixer=Insisting(0.6))
    assert [(each.name, each.probability) for each in found] == [("compound 1", 0.6), ("compound 2", 0.6)]
    assert names(named([measured(compound(3))], records, unmixer=Insisting())) == ["unknown"]


def test_half_absent_runs_of_measured_spectra_keep_their_floors(real_data):
    """A guard against regressions. The benchmark run_naming.py measures on compounds kept out of fitting."""
    library = Library.read(real_data / "ri-metabolites" / "library.msp", identity="skeleton")
    queries = list(
        {each.skeleton: each for each in eimix.read(real_data / "ri-metabolites" / "queries.msp")}.values()
    )
    outcomes = []
    for half in (0, 1):
        absent = [library.find(each) for each in queries[half::2]]
        reduced = library.subset(np.flatnonzero(~np.isin(library.compound_of, absent)))
        found = Namer(reduced, unmixer=None).name([each.blinded() for each in queries])
        assert found.absent_share == pytest.approx(0.5, abs=0.12)
        outcomes += [
            (each.probability, each.match.hit.reference.skeleton == queries[each.sources[0]].skeleton)
            for each in found.constituents
            if each.match
        ]
    probability, right = np.array(outcomes).T
    identified = probability >= 0.7
    assert right[identified].sum() >= 0.65 * len(queries)
    assert right[identified].mean() >= 0.93
    # The weights are fitted on real runs, whose spectra are poorer, so here they err on the safe side.
    assert -0.2 < probability.mean() - right.mean() < 0.03


def test_a_spectrum_of_very_few_ions_is_named_only_if_it_also_fits():
    class Credulous(eimix.Scorer):
        name = "credulous"

        def assess(self, prepared, query, candidates):
            return eimix.Assessment(np.ones(len(candidates)), probabilities=np.full(len(candidates), 0.99))

    record = eimix.Spectrum([57, 71, 85, 86, 100], [100, 60, 40, 90, 80], name="record")
    scraps, whole = record.replace(mz=[57, 71, 85], intensity=[100, 60, 40]), record.blinded()

    def status(spectrum, library):
        namer = Namer(eimix.Library([library]), Credulous())
        return namer.name([spectrum], masses=range(35, 300)).constituents[0].status

    assert status(scraps, record) == "unknown"
    assert status(scraps, scraps) == status(whole, record) == "identified"


def test_a_common_compound_beats_its_rare_twin_unless_the_prior_is_off():
    records = [compound(1, "cycloheptatriene"), compound(1, "toluene"), compound(2, cas="99999-99-9")]
    spectra = [measured(records[0]), measured(records[2])]
    common, rare = named(spectra, records)
    assert (common.name, common.status) == ("toluene", "identified")
    assert (rare.name, rare.status) == ("compound 2", "identified")
    assert rare.match.support.prior < 1 < common.match.support.prior
    even = named(spectra, records, prior=False)[0]
    assert even.candidates[0].hit.probability == pytest.approx(even.candidates[1].hit.probability)


def test_a_lone_peaks_probability_is_the_product_of_what_its_details_show():
    (found,) = named([measured(compound(1))], [compound(1, "toluene"), compound(1, "cycloheptatriene")])
    odds = np.array([np.prod(each.support) for each in found.candidates[:2]])
    assert found.probability == pytest.approx(odds[0] / (1 + odds.sum()), abs=0.003)


@pytest.mark.parametrize(("groups", "name"), [(" (2 TMS)", "glycine (2 TMS)"), ("", "glycine")])
def test_the_other_peaks_say_whether_the_run_is_derivatized(groups, name):
    acids = "alanine", "valine", "leucine", "serine", "proline", "lysine"
    others = [compound(seed, acid + groups) for seed, acid in enumerate(acids, 2)]
    twins = [compound(1, "glycine"), compound(1, "glycine (2 TMS)")]
    # Below m/z 73 and without that ion, none of them looks like a derivative that doesn't say so.
    records = [
        each.replace(mz=np.where(each.mz // 3 == 24, 44, each.mz - 3 * (each.mz == 75)))
        for each in (*twins, *others)
    ]
    records = [each.replace(mz=np.where(each.mz == 72, 43, each.mz)) for each in records]
    assert named(list(map(measured, records[1:])), records)[0].name == name


@pytest.mark.parametrize(
    ("wrong", "reason"),
    [
        (compound(1, "methyl octanoate", ri=1900), "its index is 1900"),
        (compound(1, "Toluene", cas="108-88-3", inchikey="UHOVQNZJYSORNB-UHFFFAOYSA-N"), "its InChIKey"),
        (compound(1, "benzoic acid (1 TMS)").replace(mz=[*range(50, 74), 136]), "lacks m/z 194 and 179"),
        (compound(1, "dropped", formula="C9H12").replace(mz=[121] * 5 + [*range(50, 70)]), "m/z 121 without"),
    ],
)
def test_a_record_that_contradicts_itself_loses_to_a_sound_one(wrong, reason):
    sound = Spectrum(wrong.mz, wrong.intensity, name="sound")
    (found,) = named([measured(wrong)], [wrong, sound], prior=False)
    assert (found.name, found.status) == ("sound", "identified")
    assert reason in found.candidates[1].doubt


def test_selected_ions_that_are_minor_in_a_record_identify_nothing():
    record = Spectrum([46, 57, 76, 91, 120], [50, 999, 20, 600, 400], name="record")

    def status(masses):
        spectrum = Spectrum(
            masses, record.intensity[np.isin(record.mz, masses)] * [1.03, 1, 0.98][: len(masses)]
        )
        return Namer(Library([record, *OTHERS])).name([spectrum], masses=masses).constituents[0].name

    assert status([46, 76]) != "record" == status([57, 91, 120])


def test_an_unknown_says_what_speaks_against_its_best_candidate_and_lists_no_hopeless_one():
    library = Library([compound(1), Spectrum([300, 310, 320], [5, 9, 7], name="far"), *OTHERS])
    nothing = Spectrum(np.arange(200, 220), np.arange(20) + 1)
    half = Spectrum([*compound(1).mz[::2], *range(191, 200)], [*compound(1).intensity[::2], *[300] * 9])
    namer = Namer(library, unmixer=None, expected=frozenset({1}))
    first, second = namer.name([nothing, half]).constituents
    assert (first.notes, first.candidates) == (("nothing in the library resembles it",), [])
    assert second.notes[0].startswith("it could be compound 1, but ")
    assert "far" not in names(second.candidates)


def test_only_the_columns_that_name_a_compound_make_it_expected(tmp_path):
    library = Library([compound(1, "toluene"), compound(2, "hexane"), compound(3, "x", cas="138-86-3")])
    (tmp_path / "list.csv").write_text("Solvent,Compound,CAS No.\nhexane,toluene,\nhexane,,138863\n")
    (tmp_path / "bare.csv").write_text("toluene,hexane\ndipentene?,hexane,138-86-3\n")
    assert expected_compounds(tmp_path / "list.csv", library) == {0, 2}
    assert expected_compounds(tmp_path / "bare.csv", library) == {0, 2}
