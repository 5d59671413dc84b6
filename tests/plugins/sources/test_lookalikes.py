"""Files that would pass for an ordinary EI run or spectrum, and ordinary ones that must pass in silence."""

import zipfile

import numpy as np
import openpyxl
import pytest
from scipy.io import netcdf_file

import eimix
from eimix import InputError, Run
from eimix_plugins.runs import read_run
from eimix_plugins.runs._modulation import modulation_period
from run_files import scans_of, write_agilent, write_andi, write_jcamp, write_mzml, write_mzxml

CI, NEGATIVE = "chemical ionization", "negative ions"
SOURCE = (
    '<instrumentConfiguration id="{}"><source><cvParam accession="MS:{}" name="{}"/></source>'
    "</instrumentConfiguration>"
)
OF_EI, OF_CI = SOURCE.format("a", 1000389, ""), SOURCE.format("b", 1000071, "")
TERM = '<cvParam accession="MS:{}" value="{}"/><scanList'


def warnings_of(path, **options):
    with eimix.collected_warnings() as said:
        spectra = eimix.read(path, **options)
    return spectra, " ".join(said).replace(str(path), "")


def edited(path, *changes):
    content = path.read_text()
    for old, new in changes:
        assert old in content
        content = content.replace(old, new)
    path.write_text(content)
    return path


def with_attributes(path, **attributes):
    with netcdf_file(path, "a") as file:
        for name, value in attributes.items():
            setattr(file, name, value)
    return path


def assert_says(path, ions):
    said = warnings_of(path)[1]
    assert f"are of {ions}." in said if ions else said == ""


@pytest.mark.parametrize(
    ("mode", "polarity", "ions"),
    [
        ("Electron Impact", "Positive Polarity", ""),
        ("Chemical Ionization", "Positive Polarity", CI),
        ("Chemical Ionization", "Negative Polarity", f"{CI} with {NEGATIVE}"),
        ("Electron Impact", "Negative Polarity", NEGATIVE),
        ("Field Ionization", "Positive Polarity", "field ionization"),
    ],
)
def test_andi_states_its_ions(tmp_path, mode, polarity, ions):
    path = write_andi(tmp_path / "run.cdf")
    assert_says(with_attributes(path, test_ionization_mode=mode, test_ionization_polarity=polarity), ions)


@pytest.mark.parametrize(
    ("write", "changes", "ions"),
    [
        (write_mzml, [("<run", OF_EI + "<run")], ""),
        (write_mzml, [("<run", OF_CI + "<run")], CI),
        (write_mzml, [("<run", OF_CI + OF_EI + '<run defaultInstrumentConfigurationRef="a"')], ""),
        (
            write_mzml,
            [("<run", OF_EI + OF_CI + "<run"), ("<scan>", '<scan instrumentConfigurationRef="b">')],
            CI,
        ),
        (write_mzml, [("<run", SOURCE.format("a", 1000398, "nanoelectrospray") + "<run")], "electrospray"),
        (write_mzml, [("<scanList", TERM.format(1000129, ""))], NEGATIVE),
        (write_mzml, [("<scanList", TERM.format(1000512, "FTMS + p CI Full ms [50-500]"))], CI),
        (write_mzml, [("<run", OF_CI + "<run"), ("<scanList", TERM.format(1000512, "+ c EI Full ms"))], ""),
        (write_mzxml, [('<scan num="1"', '<msIonisation value="EI"/><scan num="1"')], ""),
        (write_mzxml, [('<scan num="1"', '<msIonisation value="CI"/><scan num="1"')], CI),
        (write_mzxml, [("msLevel", 'polarity="-" scanType="SIM" msLevel')], NEGATIVE),
        (write_jcamp, [("##DATA CLASS", "##.IONIZATION MODE= EI+\n##DATA CLASS")], ""),
        (write_jcamp, [("##DATA CLASS", "##.IONIZATION MODE= CI+\n##DATA CLASS")], CI),
        (write_jcamp, [("##DATA CLASS", "##IONIZATION_MODE= CI-\n##DATA CLASS")], f"{CI} with {NEGATIVE}"),
    ],
)
def test_text_formats_state_their_ions(tmp_path, write, changes, ions):
    assert_says(edited(write(tmp_path / "run"), *changes), ions)


@pytest.mark.parametrize(
    ("tune", "ions"), [("atune.u", ""), ("PCICH4.U", CI), ("ncich4.u", f"{CI} with {NEGATIVE}")]
)
def test_an_agilent_method_names_its_tune_file(tmp_path, tune, ions):
    (folder := tmp_path / "run.D").mkdir()
    write_agilent(folder / "data.ms")
    (folder / "acqmeth.txt").write_text(f"MS ACQUISITION PARAMETERS\nTune File      : {tune}\n", "utf-16")
    assert_says(folder, ions)


@pytest.mark.parametrize(
    ("field", "ions"),
    [
        ("Instrument_type: GC-EI-Q", ""),
        ("Ion_mode: P", ""),
        ("Ionization: EI/CI", ""),
        ("Comment: also seen in negative CI", ""),
        ("Instrument_type: GC-CI-Q", CI),
        ("Ion_mode: N", NEGATIVE),
    ],
)
def test_spectra_state_their_ions(tmp_path, field, ions):
    (path := tmp_path / "spectra.msp").write_text(f"Name: a\n{field}\nNum Peaks: 1\n41 9\n")
    assert_says(path, ions)


def test_what_is_meant_to_be_of_ci_is_read_in_silence(tmp_path):
    from eimix_plugins.reconstruction._inputs import one_spectrum

    (path := tmp_path / "ci.msp").write_text("Name: a\nIonization: CI\nNum Peaks: 1\n137 9\n")
    with eimix.collected_warnings() as said:
        one_spectrum(path, "CI")
    assert said == []


@pytest.mark.parametrize(
    ("first", "step", "stated", "option", "minutes", "warning"),
    [
        (300, 0.4, None, None, 5, ""),
        (5, 0.4 / 60, None, "min", 5, ""),
        (5, 0.4 / 60, "Minutes", None, 5, ""),
        (300, 0.02, None, None, 5, ""),
        (300, 0.4, "Seconds", "min", 5, ""),
        (300, 0.4, None, "min", 5, "read as seconds"),
        (5, 0.4 / 60, None, None, 5, "pass --time-unit s"),
    ],
)
def test_the_unit_of_andi_times(tmp_path, first, step, stated, option, minutes, warning):
    path = write_andi(tmp_path / "run.cdf", [(first + step * scan, [41.0], [9.0]) for scan in range(50)])
    spectra, said = warnings_of(with_attributes(path, units=stated) if stated else path, time_unit=option)
    assert (spectra[0].rt_min, warning in said, bool(said)) == (minutes, True, bool(warning))


def test_mzml_packings_are_read_or_named(tmp_path):
    zlib = '"MS:1000574" name="zlib compression"'
    plain = read_run(write_mzml(tmp_path / "run.mzML"))
    rounded = edited(tmp_path / "run.mzML", (zlib, '"MS:1003088" name="truncation and zlib compression"'))
    np.testing.assert_equal(scans_of(read_run(rounded)), scans_of(plain))
    for term in ('"MS:1003089" name=""', '"MS:1003780" name="zstd"', '"MS:9" name="new compression"'):
        with pytest.raises(InputError, match="which eimix doesn't read; convert it"):
            read_run(edited(write_mzml(tmp_path / "run.mzML"), (zlib, term)))


def peaks_at(positions, centres, width):
    return sum(height * np.exp(-0.5 * ((positions - centre) / width) ** 2) for centre, height in centres)


@pytest.mark.parametrize(
    ("start", "step", "unit"), [(0, 0.05, 60), (720, 0.2, 60), (180, 0.2, 1), (180, 1, 1)]
)
@pytest.mark.parametrize(
    ("line", "baseline"), [("{:.4f}\t{:.2f}", 20), ("{:.4f},{:.2f}", -3), ("{:.3f};{:.1f}", 0)]
)
@pytest.mark.parametrize("header", ["", "x,y\n"])
def test_a_trace_is_no_spectrum(tmp_path, start, step, unit, line, baseline, header):
    seconds = start + step * np.arange(1500)
    signal = baseline + peaks_at(seconds, [(start + 7, 900), (start + 42, 300)], 2)
    rows = "\n".join(map(line.format, seconds / unit, signal))
    (path := tmp_path / "trace.csv").write_text(header + (rows.replace(".", ",") if ";" in line else rows))
    with pytest.raises(InputError, match="chromatogram"):
        eimix.read(path)


def test_a_trace_in_a_workbook_is_no_spectrum(tmp_path):
    book, minutes = openpyxl.Workbook(), np.arange(1, 200) / 60
    for point in zip(minutes, 20 + peaks_at(minutes, [(2.2, 900)], 0.05), strict=True):
        book.active.append(point)
    book.save(tmp_path / "trace.xlsx")
    with pytest.raises(InputError, match=r"trace\.xlsx.*chromatogram"):
        eimix.read(tmp_path / "trace.xlsx")


@pytest.mark.parametrize("step", [0.05, 0.1, 1])
def test_a_profile_or_a_list_of_every_mass_is_a_spectrum(tmp_path, step):
    masses = np.arange(35, 150, step)
    ions = [(41, 200), (77, 300), (91, 420), (92, 350), (93, 999), (94, 90), (121, 130), (136, 80)]
    (path := tmp_path / "pinene.txt").write_text(
        "\n".join(map("{:.2f} {:.1f}".format, masses, 1 + peaks_at(masses, ions, 0.2)))
    )
    assert len(eimix.read(path)[0].mz) == len(masses)


@pytest.mark.parametrize(
    ("name", "parts", "advice"),
    [
        ("run.dx", ["injection.acmd", "[Content_Types].xml"], "OpenLab.*export"),
        ("run.zip", ["a.rslt/a.acaml"], "OpenLab.*export"),
        ("run.cmbx", ["header.xml", "[Content_Types].xml"], "Chromeleon.*export"),
        ("run.xyz", ["data.bin", "[Content_Types].xml"], "zip archive.*export"),
        ("peaks.ods", ["mimetype", "content.xml"], "OpenDocument.*save it as"),
        ("peaks.xlsb", ["xl/workbook.bin", "[Content_Types].xml"], "binary Excel.*save it as"),
    ],
)
def test_a_zip_container_is_no_broken_workbook(tmp_path, name, parts, advice):
    with zipfile.ZipFile(tmp_path / name, "w") as archive:
        for part in parts:
            archive.writestr(part, "")
    for read in (eimix.read, eimix.sheets.read):
        with pytest.raises(InputError, match=advice):
            read(tmp_path / name)


def fast_run(rate, peaks, width):
    """Each peak is a time in seconds, a height and the number of its spectrum."""
    chance, seconds = np.random.default_rng(0), np.arange(0, 150, 1 / rate)
    spectra = chance.random((12, 40)) ** 6
    signal = sum(np.outer(peaks_at(seconds, [peak], width), spectra[number]) for *peak, number in peaks)
    return Run.of_matrix(seconds / 60, np.arange(40, 80), chance.poisson(20 + 5000 * signal))


@pytest.mark.parametrize(
    ("period", "rate", "width"), [(1.5, 100, 0.03), (2.7, 20, 0.08), (6, 50, 0.1), (12, 10, 0.25)]
)
@pytest.mark.parametrize("compounds", [1, 4])
def test_a_modulated_run_shows_its_period(period, rate, width, compounds):
    slices = [
        (20 + 25.3 * number + period * (cut + 0.1 * number), np.exp(-((cut - 0.2) ** 2)), number)
        for number in range(compounds)
        for cut in range(-1, 3)
    ]
    assert modulation_period(fast_run(rate, slices, width)) == pytest.approx(period, abs=1.1 / rate)


@pytest.mark.parametrize(
    "peaks",
    [
        pytest.param(
            [(10 + 6 * number, 1 / (1 + number % 3), number) for number in range(12)], id="compounds"
        ),
        pytest.param([(10 + 6 * number, 0.9**number, 0) for number in range(12)], id="homologues"),
        pytest.param([(20, 1, 0), (26, 0.4, 0), (37, 0.1, 0)], id="isomers"),
    ],
)
def test_a_fast_run_with_regular_peaks_is_not_modulated(peaks):
    assert modulation_period(fast_run(50, peaks, 0.15)) is None
