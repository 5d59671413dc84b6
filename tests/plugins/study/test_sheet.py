"""The sample sheet, and `eimix init`, which writes one through the hook eimix_init."""

import openpyxl
import pytest

import eimix
from eimix import InputError, Run, Table
from eimix_plugins.study._sheet import read_sheet
from run_files import write_andi

SCANS = [(0.1 * number, [50.0], [10.0]) for number in range(30)]


def runs(*names):
    return [Run.of_scans(SCANS, name) for name in names]


def sheet_of(tmp_path, text):
    (path := tmp_path / "sheet.csv").write_text(text, encoding="utf-8")
    return path


@pytest.mark.parametrize("name", ["sheet.csv", "sheet.xlsx"])
def test_init_writes_a_sheet_that_is_read_back(run_cli, tmp_path, name):
    (folder := tmp_path / "runs").mkdir()
    paths = [write_andi(folder / f"{stem}.cdf", SCANS) for stem in ("run 10", "=run 1", "run 2")]
    (folder / "notes.txt").write_text("not a run")
    assert "3 runs" in run_cli("init", folder, "--out", tmp_path / name).err
    entries = read_sheet(tmp_path / name, paths)
    assert [(each.line, each.type, each.dilution) for each in entries] == [
        (n, "sample", 1) for n in (4, 2, 3)
    ]
    for arguments, cause in (
        ([folder, "--out", tmp_path / name], "exists already"),
        ([tmp_path], "holds no runs"),
        ([tmp_path / "nowhere"], "no such folder"),
        ([folder, "--library", "simulated"], "for a config"),
    ):
        outcome = run_cli("init", *arguments)
        assert (outcome.code, cause in outcome.err) == (2, True), outcome.err


def test_a_sheet_may_use_a_laboratorys_own_words(tmp_path):
    text = "Batch\nFile;Sample Type;Conc. (µg/mL);Dilution;amount: 2,4-D\nA;Cal;2,5;;1\n7;QC;4;10;\n"
    standard, check = read_sheet(sheet_of(tmp_path, text), runs("a", "007"))
    assert (standard.type, standard.amount, standard.unit, standard.amounts) == (
        "standard",
        2.5,
        "µg/mL",
        {"2,4-D": 1},
    )
    assert (check.type, check.dilution, check.amounts) == ("check", 10, {"2,4-D": None})


def test_runs_of_one_name_are_given_with_their_folders(tmp_path):
    paths = [tmp_path / day / "oil.cdf" for day in ("monday", "friday")]
    for path in paths:
        path.parent.mkdir()
        write_andi(path, SCANS)
    sheet = tmp_path / "sheet.xlsx"
    Table.of([{"run": "friday\\oil.cdf", "group": "b"}, {"run": "monday/oil", "group": "a"}]).write(sheet)
    assert [each.group for each in read_sheet(sheet, paths)] == ["a", "b"]
    with pytest.raises(InputError, match="fits 2 of the runs"):
        read_sheet(sheet_of(tmp_path, "run,type\noil,sample\n"), paths)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name,type\na,blank\n", "column 'run'"),
        ("run,type\na,blank\nc,blank\n", "line 3.*not given: '?c.*no row for '?b"),
        ("run,type\na,blank\nb,\na,\n", "line 4.*in line 2 already"),
        ("run,type\na,blnk\nb,\n", "line 2.*Did you mean 'blank'"),
        ("run,type\na,standard\nb,\n", "needs an amount"),
        ("run,type,amount\na,standard,-1\nb,,\n", "can't be -1"),
        ("run,type,amount\na,standard,some\nb,,\n", "line 2.*amount"),
        ("run,dilution\na,0\nb,1\n", "can't be 0"),
        ("run,amount,conc\na,,\nb,,\n", "both give the amount"),
        ("run,unit\na,mg/L\nb,g/L\n", "one unit"),
    ],
)
def test_a_faulty_sheet_is_refused_with_its_place(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"sheet.csv.*{cause}"):
        read_sheet(sheet_of(tmp_path, text), runs("a", "b"))


def test_nothing_in_a_sheet_is_passed_over_in_silence(tmp_path):
    with pytest.warns(eimix.EimixWarning) as caught:
        read_sheet(sheet_of(tmp_path, "run,dilutoin,amount\na,10,5\n"), runs("a"))
    assert ["dilutoin" in str(caught[0].message), "sample's amount" in str(caught[1].message)] == [True, True]


@pytest.mark.parametrize("text", ["run\nstd 1\nriver a\nwell", "run,type,amount\nstd 1,,\nriver a\nwell"])
def test_a_typed_sheet_may_have_short_rows_and_names_with_spaces(tmp_path, text):
    entries = read_sheet(sheet_of(tmp_path, text), runs("well", "std 1", "river a"))
    assert [each.line for each in entries] == [4, 2, 3]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run,type,amount\na,standard,2,5", "more cells than the header"),
        ("run,type,amount,dilution,unit\na,standard,2,5,1,", "the unit can't be the number 1"),
        ("run,type,amount: x,amount: x\na,standard,1,2", "two columns give the amount of 'x'"),
    ],
)
def test_a_slip_that_would_change_an_amount_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_sheet(sheet_of(tmp_path, text), runs("a"))


SEQUENCES = {
    "MassHunter": "Name,Vial,Method File,Data File,Type,Level,Dil.,Vol.,Conc.\n"
    "low,1,m.M,a.D,Cal,1,1,1,5\nriver,2,m.M,b.D,Sample,,10,1,\n,3,m.M,c.D,DoubleBlank,,1,1,",
    "ChemStation": "Type,Vial,DataFileName,Name,Multiplier,Dilution,Amount\n"
    "Calibration,1,a,low,1,1,5\nKeyword,,,,,,\nSample,2,b,river,2,5,\nBlank,3,c,,1,1,",
    "Xcalibur": "Bracket Type=4,,,\n"
    "Sample Type,File Name,Path,Level,Sample Wt,Dil Factor,L1 Study,Sample Name\n"
    "Std Bracket,a,C:\\Data,5 ng/mL,0,1.000,,low\n"
    "Unknown,b.raw,C:\\Data,,0,10.000,,river\nBlank,c,C:\\Data,,0,1.000,,",
    "GCMSsolution": "Vial#\tSample Name\tSample Type\tData File\tLevel#\tDil. Factor\tConc.\n"
    "1\tlow\t1:Standard:(I)\tC:\\Data\\a.qgd\t1\t1\t5\n2\triver\t0:Unknown\tb.qgd\t1\t10\t\n3\t\tBlank\tc.qgd\t1\t1\t",
    "typed": "Run;Sample;File;Type;Conc ng/mL;DF\n1;low;a;std;5;\n2;river;b;;;10x\n3;;c;solvent;;",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("program", SEQUENCES)
def test_an_instruments_sequence_is_a_sheet(tmp_path, program):
    entries = read_sheet(sheet_of(tmp_path, SEQUENCES[program]), runs("a", "b", "c"))
    assert [(each.type, each.amount, each.dilution, each.name) for each in entries] == [
        ("standard", 5, 1, "low"),
        ("sample", None, 10, "river"),
        ("blank", None, 1, ""),
    ]


def test_a_sequence_may_name_injections_list_other_runs_and_hold_weights(tmp_path):
    text = "Name,Type,Position,Weight,Dilution\nwash,Blank,1,1,1\na,Unknown,2,1,1\nb,Check Standard,3,2.5,4"
    with eimix.collected_warnings() as said:
        entries = read_sheet(sheet_of(tmp_path, text), runs("a", "b"))
    assert [(each.type, each.dilution) for each in entries] == [("sample", 1), ("check", 4)]
    assert ("differ in 'Weight'" in said[0], "not given: 'wash'" in said[1]) == (True, True)


@pytest.mark.parametrize(
    ("text", "amounts", "unit"),
    [
        ("run,type,amount: X (mg/L),amount: Y (R) [mg/l]\na,std,1,2", {"X": 1, "Y (R)": 2}, "mg/L"),
        ("run,type,Conc. (ppm) of X,unit\na,std,1,PPM", {"X": 1}, "ppm"),
        ("run,type,amount: X,amount: Y,unit\na,std,1 ug/ml,2μg/mL,µg/mL", {"X": 1, "Y": 2}, "µg/mL"),
        (
            "Sample,,X Method,Y Method\nData File,Type,Exp. Conc.,Exp. Conc.\na.D,Cal,1,2",
            {"X": 1, "Y": 2},
            "",
        ),
    ],
)
def test_single_compounds_and_their_unit(tmp_path, text, amounts, unit):
    (entry,) = read_sheet(sheet_of(tmp_path, text), runs("a"))
    assert (entry.amounts, entry.unit) == (amounts, unit)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("run,type,level\na,Cal,2", "level '2' is only a label"),
        ("run,type,amount (mg/L),unit\na,std,1,µg/L", "one unit"),
        ("run,type,amount: X (mg/L),amount: Y (µg/L)\na,std,1,2", "one unit"),
        ("run,type,amount: 1,8-cineole\na,std,1", "is in two cells"),
        ("run,dilution\na,1:10", "'1:10' is not a number"),
    ],
)
def test_what_could_be_read_in_two_ways_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_sheet(sheet_of(tmp_path, text), runs("a"))


def test_of_several_worksheets_only_one_may_be_about_these_runs(tmp_path):
    book = openpyxl.Workbook()
    for name, row in {"May": ["z", 2], "June": ["a", 10]}.items():
        book.create_sheet(name).append(["run", "dilution"])
        book[name].append(row)
    book.save(path := tmp_path / "sheet.xlsx")
    with pytest.warns(eimix.EimixWarning, match="read the worksheet 'June', and not 'May'"):
        assert read_sheet(path, runs("a"))[0].dilution == 10
    book["May"]["A2"] = "a"
    book.save(path)
    with pytest.raises(InputError, match="they differ: 'May', 'June'"):
        read_sheet(path, runs("a"))
