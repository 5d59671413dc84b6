"""Build eimix's table of known compounds from the data of the package `chemicals`.

    pip install '.[fitting]' && python scripts/known_compounds.py

`chemicals` (Bell and contributors, MIT licence) has PubChem's identifiers and synonyms, five national and
international inventories of chemicals, and five collections of physical constants.
"""

import csv
import gzip
import lzma
import re
import statistics
from importlib.util import find_spec
from pathlib import Path

from rdkit import Chem, RDLogger

from eimix import achiral_key, name_keys
from eimix._data.known_compounds import TABLE, lookup_key
from eimix._data.structures import diastereomer_of

SOURCE = Path(find_spec("chemicals").origin).parent
IDENTIFIERS = ("pubchem small", "example user db", "pubchem large")
INVENTORIES = (
    "Canada Feb 11 2015 - DSL.csv.gz",
    "EINECS 2015-03.csv.gz",
    "SPIN Inventory 2015-03.csv.gz",
    "TSCA Inventory 2016-01.csv.gz",
    "HPV 2015 March 3.csv",
)
HANDBOOKS = (
    "Misc/Physical Constants of Organic Compounds.csv",
    "Misc/webbook_constants.tsv",
    "Misc/common_chemistry_data.tsv",
    "Misc/wikidata_properties.tsv",
    "Phase Change/Yaws Boiling Points.tsv",
)
HEAVIEST = 800
# Any other compound is hardly commoner than one that the table lacks, and they would double its size.
FEWEST_LISTINGS, FEWEST_SYNONYMS = 3, 12
AGREEING_KELVIN = 6
# Registry numbers, abbreviations, placeholders, grades, salts and labelled forms name no one compound.
NO_NAME = re.compile(
    r"\d{3,}|\d-\d\d-\d$|^\W*\w{0,3}\W*$|^(compound|component|substance|unknown|peak)\b|;|.{70}"
    r"| [\[(][\w:/ -]+[\])]$|sodium|potassium|ammonium|\bsalt\b|hydrochloride|\btech\b|deriv|\b1[34]c\b"
)


def inventory(name):
    with (gzip.open if name.endswith(".gz") else open)(SOURCE / "Law" / name, "rt") as file:
        return {int(line.split("\t")[0]) for line in file if line[0].isdigit()}


def boiling_points(name):
    """By CAS number, in kelvin; None for a compound that is listed without one."""
    with (SOURCE / name).open(encoding="utf-8") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return {int(row["CAS"].replace("-", "")): float(row["Tb"]) if row["Tb"] else None for row in rows}


def agreed(values):
    """The highest boiling point that two sources agree on. One alone may give it at reduced pressure."""
    for value in sorted(values, reverse=True):
        if len(agreeing := [each for each in values if abs(each - value) <= AGREEING_KELVIN]) > 1:
            return statistics.median(agreeing)
    return None


def usual(names):
    """PubChem's first synonym, unless that is inverted for an index, or an abbreviation."""
    return next((name for name in names if ", " not in name and (len(name) > 4 or name == "urea")), names[0])


def capitalized(name, formula):
    """The source has nearly all names in lower case, also their locants and stereodescriptors."""
    name = re.sub(r"(?<=[(,\d])([ezrs])(?=[,)])|(?<=\d)(h)(?=[-,)])", lambda each: each[0].upper(), name)
    name = re.sub(r"\b([dl])(?=-)", lambda each: each[0].upper(), name)
    name = re.sub(r"^dl(?=-)|(?<= )[a-z]\d?$", lambda each: each[0].upper(), name)
    if re.search(r"N(?![a-z])", formula):
        name = re.sub(
            r"\bn(?=['\d]*,n|'|\d-|-(?!(prop|but|pent|amyl|hex|hept|oct|non|dec|dodec)))", "N", name
        )
    return re.sub(r"\.(alpha|beta|gamma|delta)\.", r"\1", name)


def rows():
    inventories = [inventory(name) for name in INVENTORIES]
    handbooks = [boiling_points(name) for name in HANDBOOKS]
    listings = [*inventories, *handbooks]
    for part in IDENTIFIERS:
        text = (SOURCE / f"Identifiers/chemical identifiers {part}.tsv").read_text(encoding="utf-8")
        for line in text.splitlines():
            _, cas, formula, weight, smiles, _, inchikey, systematic, *names = line.split("\t")
            number = int(cas.replace("-", ""))
            listed = sum(number in each for each in listings)
            if "." in smiles or not inchikey or float(weight) > HEAVIEST or not re.match("C[^a-z]", formula):
                continue
            usable = [name for name in names if not NO_NAME.search(name)] + [systematic] * bool(systematic)
            if not usable or (listed < FEWEST_LISTINGS and len(names) < FEWEST_SYNONYMS):
                continue
            if not (molecule := Chem.MolFromSmiles(smiles)) or Chem.GetFormalCharge(molecule):
                continue
            keys = {lookup_key(name): achiral_key(name_keys(name)[0]) for name in reversed(usable)}
            first = list(dict.fromkeys(map(lookup_key, usable)))[: 3 + listed * listed // 4]
            boiling = agreed([value for source in handbooks if (value := source.get(number))])
            yield (
                inchikey,
                cas,
                formula,
                Chem.MolToSmiles(molecule),
                diastereomer_of(Chem.MolToSmiles(molecule)),
                listed,
                len(names),
                f"{boiling:.1f}" if boiling else "",
                capitalized(usual(usable), formula),
                "|".join(keys[key] for key in first),
            )


if __name__ == "__main__":
    RDLogger.DisableLog("rdApp.*")
    table = sorted(
        {row[0]: row for row in reversed(list(rows()))}.values(), key=lambda row: (-row[5], -row[6])
    )
    TABLE.write_bytes(lzma.compress("\n".join("\t".join(map(str, row)) for row in table).encode(), preset=9))
    print(f"{len(table):,} compounds in {TABLE.stat().st_size:,} bytes")
