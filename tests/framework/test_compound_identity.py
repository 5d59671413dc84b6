"""One compound is one candidate, however its records are labelled."""

import numpy as np
import pytest

import eimix
from eimix import Library, Spectrum, compound_facts

MALIC = "BJEPYKJPYRNKOW"
MALIC_TMS = [73, 147, 148, 149, 233, 245, 335], [999, 600, 95, 50, 250, 150, 40]
THREONINE, ANETHOLE = "AYFVYJQAPQTCCC-GBXIJSLDSA-N", "RUVINXPYWBROJD-UHFFFAOYSA-N"


def record(name, peaks=([41, 55, 69], [300, 999, 500]), smiles=None, **fields):
    return Spectrum(*peaks, name=name, metadata={"SMILES": smiles} if smiles else {}, **fields)


def compounds(*records):
    return Library(records, identity="eluting").compound_of.tolist()


def test_a_derivative_is_one_compound_under_every_label():
    parent = {"Parent InChIKey": f"{MALIC}-UHFFFAOYSA-N", "Derivative": "n TMS"}
    records = [
        Spectrum(*MALIC_TMS, name="DL-Malic acid (n TMS)", metadata=parent),
        record("L-(-)-Malic acid (3 TMS)", MALIC_TMS),
        record("malic acid", MALIC_TMS, inchikey=f"{MALIC}-REOHCLBHSA-N", formula="C4H6O5"),
        record("no. 7", MALIC_TMS, "C[Si](C)(C)OC(=O)CC(O[Si](C)(C)C)C(=O)O[Si](C)(C)C"),
        record("Hydroxysuccinic acid, 3TMS derivative", MALIC_TMS, cas="6915-15-7"),
        record("malic acid", ([43, 71, 89], [600, 700, 999]), formula="C4H6O5"),
        record("Malic acid (3 TBDMS)", MALIC_TMS),
    ]
    assert compounds(*records) == [0, 0, 0, 0, 0, 1, 2]
    assert len(Library(records).compound_keys) == 7


def test_two_derivatives_of_one_parent_stay_apart_and_an_uncounted_one_joins_its_like():
    one, two = ([72, 130, 146, 174], [999, 80, 120, 40]), ([73, 144, 218, 246], [700, 999, 200, 20])
    names = "Valine (1 TMS)", "Valine (2 TMS)", "L-Valine (n TMS)"
    assert compounds(*map(record, names, (one, two, two))) == [0, 1, 1]


def test_derivatives_with_other_numbers_of_groups_stay_apart_though_their_spectra_agree():
    assert compounds(record("Malic acid (2 TMS)", MALIC_TMS), record("Malic acid (3 TMS)", MALIC_TMS)) == [
        0,
        1,
    ]


def test_a_record_that_could_be_either_isomer_is_taken_for_neither():
    names = "cis-Anethole", "trans-Anethole", "Anethole"
    assert compounds(*(record(name, inchikey=ANETHOLE) for name in names)) == [0, 1, 2]


@pytest.mark.parametrize(
    ("first", "second", "same"),
    [
        (record("(R)-(+)-Limonene"), record("L-limonene"), True),
        (record("P-ALLYL ANISOLE"), record("mine", cas="140-67-0"), True),
        (
            record("A", smiles="C[C@H](O)CC", inchikey="BTANRVKWQNVYAZ-BYPYZUCNSA-N"),
            record("2-butanol"),
            True,
        ),
        (record("L-Threonine", inchikey=THREONINE), record("DL-Allothreonine", inchikey=THREONINE), False),
        (record("cis-Anethole", inchikey=ANETHOLE), record("(E)-Anethole", inchikey=ANETHOLE), False),
        (record("trans-Anethole", inchikey=ANETHOLE), record("(E)-Anethole", inchikey=ANETHOLE), True),
        (record("maleic acid", inchikey="VZCYOOQTPOCHFL-UHFFFAOYSA-N"), record("fumaric acid"), False),
        (record("o-xylene"), record("p-xylene"), False),
        (record("unknown 1"), record("unknown 2"), False),
        (record(""), record(""), False),
    ],
)
def test_enantiomers_and_synonyms_are_one_compound_and_diastereomers_are_two(first, second, same):
    assert compounds(first, second) == compounds(second, first) == [0, 0 if same else 1]


def test_the_table_has_the_handbooks_facts():
    toluene = compound_facts("108883")
    assert (toluene.usual_name, toluene.formula) == ("toluene", "C7H8")
    assert toluene.inchikey == "YXFVVABEGXRONW-UHFFFAOYSA-N"
    assert toluene.boiling_point_k == pytest.approx(383.8, abs=0.3)
    assert toluene.listings == 10 > compound_facts("cycloheptatriene").listings > 0
    assert compound_facts("Compound A") == eimix.CompoundFacts("Compound A")


def test_a_name_and_cas_number_overrule_another_compounds_key():
    wrong = record("Toluene", cas="108-88-3", inchikey="UHOVQNZJYSORNB-UHFFFAOYSA-N", formula="C6H6")
    assert "not those of its InChIKey" in compound_facts(wrong).conflict
    assert compounds(wrong, record("benzene"), record("methylbenzene")) == [0, 1, 0]


def test_a_compound_is_found_by_whatever_is_typed():
    names = "P-ALLYL ANISOLE", "L-Valine (1 TMS)", "L-Valine (2 TMS)", "o-xylene", "my own"
    library = Library(map(record, names), identity="eluting")
    for typed in ("estragole", "Methyl chavicol", "140670", "140-67-0", "ZFMSMUAANRJZFM", "p-allyl anisole"):
        assert library.named(typed) == [0], typed
    assert (library.named("valine"), library.named("valine 2TMS")) == ([1, 2], [2])
    assert (library.named("My Own"), library.named("p-xylene"), library.named("")) == ([4], [], [])


def test_search_combines_libraries_into_one_candidate_a_compound(tmp_path, run_cli):
    peaks = np.array([77, 91, 105, 117, 121, 133, 147, 148]), np.array([3, 2, 2, 3, 4, 2, 6, 10]) * 99
    eimix.write([record("P-ALLYL ANISOLE", peaks), record("toluene")], tmp_path / "first.msp")
    eimix.write([record("Estragole", peaks), record("phenol")], tmp_path / "second.msp")
    eimix.write([Spectrum(peaks[0], peaks[1] ** 1.1)], tmp_path / "query.msp")
    libraries = ["--library", tmp_path / "first.msp", "--library", tmp_path / "second.msp"]
    assert not run_cli("search", tmp_path / "query.msp", *libraries, "--out", tmp_path / "hits.csv").code
    names = [row[2] for row in eimix.sheets.read(tmp_path / "hits.csv")[0].rows[1:]]
    assert names[0] in ("P-ALLYL ANISOLE", "Estragole")
    assert sorted(names[1:]) == ["phenol", "toluene"]
