"""The kinds of fault behind the sample exports, in other files."""

import base64
import re
import zlib
from pathlib import Path

import h5py
import numpy as np
import pynumpress
import pytest

import eimix
from eimix import EimixWarning, InputError
from eimix_plugins._parsing import numpress
from eimix_plugins.runs import read_run

EXPORTS = Path(__file__).parent / "exports"
JCAMP = "##TITLE=x\n##JCAMP-DX=5.00\n##DATA TYPE=MASS SPECTRUM\n{}\n##END=\n"


@pytest.mark.parametrize(
    "table",
    [
        "Name,RT,Mass,Height\na,5.5,93,400\nb,8.5,43,1200\nc,9.5,57,300",
        "Name,Ret.Time,m/z,Intensity\nUnknown,5.5,93,400\nUnknown,8.5,43,1200",
        "RT (min),m/z,Height\n5.5,93,400\n5.5,91,300\n8.5,43,1200\n9.5,57,300",
        "Name,Mass,Area,Height\na,93,1000,400\nb,43,3000,1200",
        "Name,RI,Mass,Height\na,950,93,400\nb,1050,43,1200",
        "m/z,Component RT,oil a,oil b\n93,5.5,10,20\n43,8.5,30,40",
        "row ID,row m/z,row retention time,oil1.CDF Peak area\n1,43,55,100\n2,93,85,300",
        "mz,mzmin,mzmax,rt,rtmin,rtmax,X101,X102,X103\n93,92,94,330,320,340,1,2,3",
    ],
)
def test_a_table_of_chromatographic_peaks_is_no_spectrum(table, read_text):
    with pytest.raises(InputError, match="table of chromatographic peaks"):
        read_text(table + "\n", "peaks.csv")


def test_ions_whose_times_differ_a_little_are_still_a_spectrum(read_text):
    (spectrum,) = read_text("Name,RT (min),m/z,Intensity\na,5.50,41,3\na,5.51,93,9\n", "ions.csv")
    assert spectrum.mz.tolist() == [41, 93]


def test_the_users_unit_overrules_a_programs_custom(read_text):
    table = "Component RT,Component Area,Spectrum\n330,10,41:3 93:9\n"
    assert read_text(table, "a.csv")[0].rt_min == 330
    assert read_text(table, "a.csv", time_unit="s")[0].rt_min == 5.5


def test_a_spectrums_area_is_the_components(read_text):
    (spectrum,) = read_text("Area %,Base Peak Area,Peak Area,Spectrum\n7,8,9,41:3 93:9\n", "a.csv")
    assert spectrum.get("Area") == "9"


def test_no_masshunter_spectrum_is_lost_with_its_header(read_text):
    text = (EXPORTS / "masshunter_spectra.csv").read_text()
    assert len(read_text(text.replace("#Point,X(Thomsons)", "#POINT, x(thomsons) ", 1))) == 2
    with pytest.raises(InputError, match="no header"):
        read_text(text.replace("X(Thomsons)", "?", 1))


def test_averaged_scans_take_the_time_of_their_peak(read_text):
    text = (
        (EXPORTS / "shimadzu_full.txt")
        .read_text()
        .replace("5.500 (scan : 100)", "5.480-5.540 (scan : 98-104)")
    )
    assert [(each.rt_min, each.get("Area")) for each in read_text(text)] == [(5.5, "10000"), (8.5, "30000")]
    text = (EXPORTS / "masshunter_spectra.csv").read_text().replace("5.500 min", "5.400-5.500 min, 9 scans")
    assert read_text(text)[0].rt_min == 5.45


@pytest.mark.parametrize(
    "fields",
    [
        "RI: ９３３．５\nRT: ５．５ min",
        "Comment: RI=９３３．５\nRT (min): ５．５",
        "Synon: RI ９３３．５\nRT: ５：３０",
    ],
)
def test_full_width_numbers_keep_their_decimals(fields, read_text):
    (spectrum,) = read_text(f"Name: a\nCAS: １３８－８６－３\n{fields}\nNum Peaks: 1\n41 9\n")
    assert (spectrum.ri, spectrum.rt_min, spectrum.cas) == (933.5, 5.5, "138-86-3")


@pytest.mark.parametrize("cas", ["138 - 86 - 3", "138- 86-3", "138 86 3", "000138 – 86 – 3"])
def test_cas_numbers_with_spaces(cas, read_text):
    assert read_text(f"Name: a\nCAS: {cas}\nNum Peaks: 1\n41 9\n")[0].cas == "138-86-3"


@pytest.mark.parametrize("axis", ["", "##DELTAX=1\n", "##FIRSTX=41\n##LASTX=92\n##NPOINTS=5\n"])
def test_a_jcamp_line_starts_at_its_own_x(axis, read_text):
    (spectrum,) = read_text(JCAMP.format(f"{axis}##XYDATA=(X++(Y..Y))\n41 1 2 3\n91 4 5"))
    assert spectrum.mz.tolist() == [41, 42, 43, 91, 92]


def test_jcamp_lines_that_overlap_are_refused(read_text):
    with pytest.raises(InputError, match=r"line 7.*starts at X = 42"):
        read_text(JCAMP.format("##DELTAX=1\n##XYDATA=(X++(Y..Y))\n41 1 2 3\n42 4 5"))


def test_jcamp_units_are_found_by_symbol(read_text):
    table = "##SYMBOL=Y,X\n##UNITS={}\n##FACTOR=10,0.5\n##DATA TABLE=(XY..XY),PEAKS\n82,5"
    (spectrum,) = read_text(JCAMP.format(table.format("COUNTS,M/Z")))
    assert (spectrum.mz.tolist(), spectrum.intensity.tolist()) == ([41], [50])
    with pytest.raises(InputError, match="1/CM"):
        read_text(JCAMP.format(table.format("COUNTS,1/CM")))


def test_a_fast_jcamp_run_without_a_unit_or_a_rate(tmp_path):
    text = (EXPORTS / "run_minutes.jdx").read_text().replace("##SCAN_RATE= 0.4\n", "")
    (path := tmp_path / "run.jdx").write_text(text)
    with pytest.warns(EimixWarning, match="read as minutes"):
        assert next(read_run(path).scans()).rt_min == 5
    path.write_text(text.replace("TIME= 5.", "TIME= 95."))
    with pytest.raises(InputError, match="--time-unit"):
        read_run(path)
    path.write_text(text.replace("TIME= 5.", "TIME= 300."))
    assert next(read_run(path).scans()).rt_min == 5


@pytest.mark.parametrize("method", numpress.METHODS)
def test_numpress_of_any_length_is_decoded_and_damage_is_survived(method):
    chance = np.random.default_rng(0)
    for size in range(2, 40):
        values = np.sort(chance.integers(30, 5000, size)).astype(float)
        if size % 3 == 0:  # Repeats, zeros and falls give the shortest and the negative numbers.
            values = chance.choice([0, 1, 16, 256, 4096, 2e5], size)
        scale = () if method == "pic" else (1000.0,)
        packed = bytes(getattr(pynumpress, f"encode_{method}")(values, *scale))
        assert numpress.decode(packed, method) == pytest.approx(values, rel=1e-3, abs=1e-3)
        theirs = getattr(pynumpress, f"decode_{method}")(np.frombuffer(packed, np.uint8).copy())
        assert numpress.decode(packed, method) == pytest.approx(theirs, rel=1e-12)
        for end in range(len(packed)):
            try:
                assert len(numpress.decode(packed[:end], method)) <= size
            except ValueError as error:
                assert "ends inside" in str(error)


def test_numpress_followed_by_zlib(tmp_path):
    text = "".join(eimix.text.chunks(EXPORTS / "run_numpress.mzML.gz"))
    text = text.replace("MS:1002312", "MS:1002746").replace("MS:1002314", "MS:1002748")
    text = re.sub(
        "(?<=<binary>)[^<]+",
        lambda data: base64.b64encode(zlib.compress(base64.b64decode(data[0]))).decode(),
        text,
    )
    (tmp_path / "run.mzML").write_text(text)
    ours, control = eimix.read(tmp_path / "run.mzML"), eimix.read(EXPORTS / "run_control.cdf")
    assert ours[40].mz == pytest.approx(control[40].mz, abs=1e-3)
    assert ours[40].intensity == pytest.approx(control[40].intensity, rel=2e-3)


def test_netcdf4_attributes_are_applied(tmp_path):
    with h5py.File(tmp_path / "run.cdf", "w") as file:
        file.update(
            scan_acquisition_time=[5.0, 6.0],
            point_count=[1, 1],
            mass_values=[410, 430],
            intensity_values=[1, 2],
        )
        file["mass_values"].attrs["scale_factor"] = [0.1]
        file["scan_acquisition_time"].attrs["units"] = "minutes"
    assert [(scan.rt_min, *scan.mz) for scan in eimix.read(tmp_path / "run.cdf")] == [(5, 41), (6, 43)]


@pytest.mark.parametrize("name", ["run.RAW", "run.peg", "run.sms", "run.qgd"])
def test_a_vendors_binary_gets_advice(name, tmp_path):
    (tmp_path / name).write_bytes(bytes(range(32)) * 9)
    for read in (eimix.read, eimix.sheets.read):
        with pytest.raises(InputError, match=r"export it .*ANDI"):
            read(tmp_path / name)
