"""A compound's structure as it elutes, and the counts from which its index is predicted."""

import re
from functools import cache
from typing import Any

import numpy as np

from eimix import CompoundFacts, FloatArray

GROUPS = {
    "alcohol": "[OH][CX4]",
    "phenol": "[OH]c",
    "acid": "[OH]C=O",
    "ester": "[#6]O[CX3]=O",
    "ether": "[OX2]([#6;!$(C=O)])[#6;!$(C=O)]",
    "carbonyl": "[CX3;!$(C[O,N])]=O",
    "N-H": "[#7;!H0]",
    "other nitrogen": "[#7;H0;!$([#7][Si])]",
    "sulfur": "[#16]",
    "halogen": "[Cl,Br,I]",
    "silyl": "[Si]",
    "double bond": "C=C",
    "aromatic ring": "a1aaaaa1",
    "ring junction": "[x3]",
}
"""The groups whose share of the index depends most on the column's phase."""
# In the order in which a silylating reagent takes them. The second hydrogen of an amine goes last.
_ACTIVE = ("[OH][C,P,S]=O", "[OH]", "[SH]", "[NH2]", "[nH]", "[NH;!$(N[Si])]", "[NH]")
_SILYL = {"TMS": "[Si](C)(C)C", "TBDMS": "[Si](C)(C)C(C)(C)C"}
_RADIUS = 2


def eluting_molecule(facts: CompoundFacts) -> Any:
    """RDKit's molecule, with the derivative's silyl groups; None if there is no one structure.

    If their number is not stated, every hydrogen that takes one does, but an amine's second.
    """
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        molecule = Chem.MolFromSmiles(facts.smiles) if facts.smiles and "." not in facts.smiles else None
    if molecule is None or not facts.derivative:
        return molecule
    if not (stated := re.match(r"(\w+) (TMS|TBDMS)", facts.derivative)):
        return None
    left, sites = (int(stated[1]), _ACTIVE) if stated[1].isdigit() else (molecule.GetNumAtoms(), _ACTIVE[:-1])
    for site in sites:
        while left and (products := _silylation(site, stated[2]).RunReactants((molecule,), 1)):
            molecule, left = products[0][0], left - 1
            if Chem.SanitizeMol(molecule, catchErrors=True):
                return None
    return molecule


def environments(molecule: Any) -> dict[int, int]:
    """How often each atom occurs with its surroundings, up to two bonds away (Morgan's counts)."""
    return dict(_generator().GetSparseCountFingerprint(molecule).GetNonzeroElements())


def group_counts(molecule: Any) -> FloatArray:
    """The number of each of `GROUPS`."""
    return np.array([len(molecule.GetSubstructMatches(pattern)) for pattern in _patterns()], float)


def has_active_hydrogen(molecule: Any) -> bool:
    """Whether a silylating reagent would change it."""
    return bool(molecule.HasSubstructMatch(_pattern("[OH,SH,NH2]")))


@cache
def _pattern(smarts: str) -> Any:
    from rdkit import Chem

    return Chem.MolFromSmarts(smarts)


@cache
def _patterns() -> list[Any]:
    return list(map(_pattern, GROUPS.values()))


@cache
def _silylation(site: str, group: str) -> Any:
    from rdkit.Chem.rdChemReactions import ReactionFromSmarts

    atom = "[nH0:1]" if site == "[nH]" else "[*:1]"
    return ReactionFromSmarts(f"[$({site}):1]>>{atom}{_SILYL[group]}")


@cache
def _generator() -> Any:
    from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator

    return GetMorganGenerator(radius=_RADIUS)
