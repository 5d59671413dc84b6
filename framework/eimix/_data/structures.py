"""What a structure says about a compound's identity. RDKit is imported only when one is read."""

from functools import cache, lru_cache
from typing import Any, NamedTuple

UNSPECIFIED = "?"
"""The diastereomer of a structure that has several, and doesn't say which it is."""
_SILYL = {"TBDMS": "[Si]([CH3])([CH3])C([CH3])([CH3])[CH3]", "TMS": "[Si]([CH3])([CH3])[CH3]"}


class Parent(NamedTuple):
    inchikey: str
    smiles: str
    derivative: str


def molecule_of(smiles: str) -> Any:
    """RDKit's molecule, or None if the text is no structure."""
    from rdkit import Chem, rdBase

    with rdBase.BlockLogs():
        return Chem.MolFromSmiles(smiles) if smiles else None


@lru_cache(maxsize=4096)
def silylated_parent(smiles: str) -> Parent | None:
    """The compound of which a structure is the silyl derivative, if it is one."""
    from rdkit import Chem, rdBase

    if (molecule := molecule_of(smiles)) is None:
        return None
    counts: list[str] = []
    for group, reaction in _removals().items():
        count = 0
        if group == "MEOX" and not counts:
            break
        while products := reaction.RunReactants((molecule,), 1):
            molecule, count = products[0][0], count + 1
            if Chem.SanitizeMol(molecule, catchErrors=True):
                return None
            molecule = Chem.RemoveHs(molecule)
        counts += [f"{count} {group}"] * bool(count)
    # Siloxanes and silazanes are compounds in their own right.
    if not counts or molecule.GetNumAtoms() < 2 or "Si" in (parent := Chem.MolToSmiles(molecule)):
        return None
    with rdBase.BlockLogs():
        return Parent(Chem.MolToInchiKey(molecule), parent, ", ".join(counts))


@lru_cache(maxsize=4096)
def diastereomer_of(smiles: str) -> str:
    """A mark that a structure shares with its mirror image alone. It is empty if there is no other isomer."""
    from rdkit import Chem, rdBase

    if (molecule := molecule_of(smiles)) is None:
        return UNSPECIFIED
    elements = Chem.FindPotentialStereo(molecule)
    centres = [each for each in elements if each.type == Chem.StereoType.Atom_Tetrahedral]
    bonds = [
        each
        for each in elements
        if each.type == Chem.StereoType.Bond_Double
        and {atom.GetSymbol() for atom in _atoms_of(molecule.GetBondWithIdx(each.centeredOn))} == {"C"}
    ]
    deciding = bonds + centres * (len(centres) > 1)
    if not deciding:
        return ""
    # One open centre beside several fixed ones is usually a sugar's anomeric carbon.
    open_ones = sum(each.specified != Chem.StereoSpecified.Specified for each in deciding)
    if open_ones > (len(centres) > 3):
        return UNSPECIFIED
    mirrored = Chem.Mol(molecule)
    for atom in mirrored.GetAtoms():
        atom.InvertChirality()
    with rdBase.BlockLogs():
        return str(min(Chem.MolToInchiKey(each)[15:23] for each in (molecule, mirrored)))


def _atoms_of(bond: Any) -> tuple[Any, Any]:
    return bond.GetBeginAtom(), bond.GetEndAtom()


@cache
def _removals() -> dict[str, Any]:
    from rdkit.Chem.rdChemReactions import ReactionFromSmarts

    reactions = {group: f"[O,S,#7;+0:1]{smarts}>>[*:1][H]" for group, smarts in _SILYL.items()} | {
        "MEOX": "[C:1]=NO[CH3]>>[C:1]=O"
    }
    return {group: ReactionFromSmarts(smarts) for group, smarts in reactions.items()}
