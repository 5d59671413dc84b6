"""What every unmixer of EI spectra alone must do, and what the sparse fit promises beyond that."""

import numpy as np
import pytest

import eimix
from eimix import Candidates, Spectrum

UNMIXERS = ["sparse", "stripping", "top-hits"]


def invented(count, seed=0):
    """Spectra that overlap as unrelated compounds do."""
    random = np.random.default_rng(seed)
    spectra = []
    for number in range(count):
        mass = random.choice(np.arange(39, random.integers(120, 300)), 35, replace=False)
        spectra.append(Spectrum(mass, random.lognormal(0, 1.3, 35), name=f"compound {seed}-{number}"))
    return spectra


def mix(spectra, shares):
    heights = [
        share * each.intensity / each.intensity.sum() for each, share in zip(spectra, shares, strict=True)
    ]
    return Spectrum(np.concatenate([each.mz for each in spectra]), np.concatenate(heights))


@pytest.fixture(scope="module")
def library():
    return eimix.Library(invented(200))


@pytest.mark.parametrize("unmixer", UNMIXERS)
def test_an_exact_sum_is_recovered(library, unmixer):
    parts = eimix.unmix(mix(library[:2], [0.6, 0.4]), library, unmixer, components=2)
    assert [part.record for part in parts] == [0, 1]
    assert [part.share for part in parts] == pytest.approx([0.6, 0.4], abs=0.03)
    assert sum(part.share for part in parts) + parts.unexplained[0] == pytest.approx(1)


@pytest.mark.parametrize("unmixer", UNMIXERS)
def test_a_library_spectrum_is_one_component(library, unmixer):
    parts = eimix.unmix(library[:20], library, unmixer)
    assert [part.record for part in parts] == list(range(20))
    assert max(parts.unexplained) < 1e-3


@pytest.mark.parametrize("unmixer", UNMIXERS)
@pytest.mark.parametrize("mass", [[5], [900, 9000], [0.3]])
@pytest.mark.parametrize("components", [None, 2])
def test_ions_that_no_record_has_get_no_name(library, unmixer, mass, components):
    parts = eimix.unmix(Spectrum(mass, [1] * len(mass)), library, unmixer, components=components)
    assert (list(parts), parts.unexplained) == ([], (1,))


@pytest.mark.parametrize("unmixer", UNMIXERS)
def test_replicates_and_empty_records_are_no_further_components(library, unmixer):
    small = [Spectrum([], [], name="empty"), library[0], library[0].replace(id="again"), library[1]]
    parts = eimix.unmix(mix(library[:2], [0.7, 0.3]), small, unmixer, components=5)
    assert [part.name for part in parts] == [library[0].name, library[1].name]


@pytest.mark.parametrize(
    "shares", [[0.5, 0.3, 0.2], [0.97, 0.03], [0.2, 0.18, 0.15, 0.13, 0.12, 0.1, 0.07, 0.05]]
)
def test_sparse_finds_the_number_of_components(library, shares):
    parts = eimix.unmix(mix(library[: len(shares)], shares), library)
    assert [part.record for part in parts] == list(range(len(shares)))
    assert [part.share for part in parts] == pytest.approx(shares, abs=0.002)


def test_sparse_leaves_a_foreign_compound_unexplained(library):
    parts = eimix.unmix([mix([library[7], foreign], [0.6, 0.4]) for foreign in invented(10, seed=1)], library)
    assert [part.record for part in parts] == [7] * 10
    assert parts.unexplained == pytest.approx([0.4] * 10, abs=0.08)


def test_sparse_gives_a_foreign_compound_s_share_and_spectrum(library):
    foreign = invented(10, seed=1)
    parts = eimix.unmix([mix([library[7], each], [0.6, 0.4]) for each in foreign], library)
    assert [unknown.share for unknown in parts.unknowns] == pytest.approx([0.4] * 10, abs=0.08)
    hits = eimix.search([each.spectrum for each in parts.unknowns], [*library, *foreign], "cosine", top=1)
    assert [hit.name for hit in hits] == [each.name for each in foreign]


def test_sparse_gives_a_foreign_compound_alone_no_name_but_guesses(library):
    foreign = invented(5, seed=2)
    parts = eimix.unmix(foreign, library)
    assert list(parts) == []
    for unknown, spectrum in zip(parts.unknowns, foreign, strict=True):
        assert (unknown.share, unknown.probability > 0.5, len(unknown.alternatives) > 0) == (1, True, True)
        assert unknown.spectrum.nominal[1] == pytest.approx(spectrum.nominal[1])


def test_the_more_a_library_lacks_the_less_sure_is_a_name(library):
    noise = np.random.default_rng(0).lognormal(0, 0.6, 35)
    query = library[0].replace(intensity=library[0].intensity * noise)
    low, default, fitted, high = (
        eimix.unmix(query, library, f"sparse:most=1,least_probability=0{setting}")[0].probability
        for setting in (",absent=0", "", ",absent=0.3", ",absent=0.9")
    )
    assert low > default > high
    assert fitted == pytest.approx(default)


def test_sparse_does_not_split_a_spectrum_that_is_tilted_cut_and_thresholded(library):
    queries = []
    for spectrum in library[:20]:
        height = spectrum.intensity * (spectrum.mz / 100) ** -1.2 * (spectrum.mz >= 50)
        queries.append(Spectrum(spectrum.mz, height * (height > 0.02 * height.max())))
    parts = eimix.unmix(queries, library)
    assert [part.record for part in parts] == list(range(20))
    assert max(parts.unexplained) < 0.02


def test_sparse_counts_shares_over_the_masses_that_the_library_was_scanned_for(library):
    from_85 = [each.replace(mz=[85, *(each.mz + 50)], intensity=[0.5, *each.intensity]) for each in library]
    mixture = mix([*from_85[:2], Spectrum([73], [1])], [0.3, 0.2, 0.5])
    assert [part.share for part in eimix.unmix(mixture, from_85)] == pytest.approx([0.6, 0.4], abs=0.01)


def test_sparse_offers_a_twin_as_an_alternative_and_lets_retention_decide(library):
    twins = eimix.Library([*library, library[0].replace(name="twin")])
    mixture = mix(library[:2], [0.6, 0.4])
    first, second = eimix.unmix(mixture, twins)
    assert {first.name, *(other.name for other in first.alternatives)} == {library[0].name, "twin"}
    assert first.probability == pytest.approx(0.5, abs=0.05)
    assert (second.alternatives, second.probability > 0.9) == ((), True)

    sparse = eimix.registry().create("unmixer", "sparse")
    for unlikely, likely in ((0, 200), (200, 0)):
        candidates = Candidates(twins.records, 4.0 * (twins.records == unlikely))
        found = sparse.unmix(sparse.prepare(twins), mixture, candidates, None)
        assert {(each.record, each.alternatives) for each in found.components} == {(likely, ()), (1, ())}


def test_a_scorer_helps_sparse_to_choose_between_near_equals(library):
    def likes_twins(query, reference):
        return float(reference.name == "twin")

    def dislikes_twins(query, reference):
        return 1 - likes_twins(query, reference)

    twins, mixture = eimix.Library([*library, library[0].replace(name="twin")]), mix(library[:2], [0.6, 0.4])
    for scorer, favourite in ((likes_twins, "twin"), (dislikes_twins, library[0].name)):
        eimix.register(eimix.scorer(scorer))
        spec = f"sparse:scorer={scorer.__name__.replace('_', '-')}"
        assert [part.name for part in eimix.unmix(mixture, twins, spec)] == [favourite, library[1].name]


def test_a_component_is_less_sure_if_the_scorer_prefers_another_candidate(library):
    noise = np.random.default_rng(0).lognormal(0, 0.6, 35)
    query = library[0].replace(intensity=library[0].intensity * noise)
    twins = eimix.Library([*library, library[0].replace(name="twin")])

    def has_no_preference(query, reference):
        return 1.0

    def prefers_the_twin(query, reference):
        return float(reference.name == "twin")

    def doubt(scorer):
        eimix.register(eimix.scorer(scorer))
        spec = f"sparse:most=1,least_probability=1,scorer={scorer.__name__.replace('_', '-')}"
        return eimix.unmix(query, twins, spec).unknowns[0].probability

    alone = eimix.unmix(query, twins, "sparse:most=1,least_probability=1,scorer=none").unknowns[0].probability
    assert doubt(has_no_preference) == pytest.approx(alone, rel=1e-3)
    assert doubt(prefers_the_twin) > 1.05 * alone


def test_sparse_parts_real_mixtures(real_data, ei_library):
    """A guard against regressions, not a measurement: the classifier was fitted on these compounds."""
    mixtures = eimix.read(real_data / "ei-replicates" / "mixtures.msp")[::3]
    parts, scores = eimix.unmix(mixtures, ei_library), []
    for place, mixture in enumerate(mixtures):
        truth, found = (
            set(mixture.get("Components").split()),
            {ei_library[p.record].skeleton for p in parts.of(place)},
        )
        scores.append(2 * len(truth & found) / (len(truth) + len(found)))
    assert np.mean(scores) > 0.72


def test_sparse_keeps_real_pure_spectra_whole(ei_library, ei_queries):
    parts = eimix.unmix(ei_queries[::6], ei_library)
    assert np.mean([len(parts.of(place)) <= 1 for place in range(len(parts.mixtures))]) > 0.9


@pytest.fixture
def silylated_acids(real_data):
    """The four acids of a mixture from another laboratory, and a function that gives the names found."""
    (mixture,) = eimix.read(real_data / "product-ions" / "mixture.msp")
    library = eimix.Library.read(real_data / "ri-metabolites" / "library.msp")

    def named(unmixer, components=None):
        return {part.inchikey[:14] for part in eimix.unmix(mixture, library, unmixer, components=components)}

    return set(mixture.get("Components").split()), named


def test_sparse_names_four_silylated_acids(silylated_acids):
    acids, named = silylated_acids
    assert named("sparse") == named("sparse:absent=0.1") == named("sparse", components=4) == acids
