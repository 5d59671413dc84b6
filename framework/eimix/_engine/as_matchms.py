"""Any eimix scorer as a matchms similarity. Importing this takes matchms's seconds."""

from typing import Any

import numpy as np
from matchms.similarity.BaseSimilarity import BaseSimilarity

from eimix._base.arrays import FloatArray
from eimix._contracts.scorer import Scorer, ScorerLike, warn_if_it_needs_a_library
from eimix._data.library import Library
from eimix._engine.scoring import Scoring
from eimix._io.reading import as_spectra
from eimix._registry.registry import registry


class EimixSimilarity(BaseSimilarity):
    """Any eimix scorer as a matchms similarity."""

    is_commutative = False
    score_datatype = np.float64

    def __init__(self, scorer: Scorer) -> None:
        self._scorer = scorer

    def __reduce__(self) -> tuple[Any, ...]:
        return matchms_similarity, (self._scorer,)

    def pair(self, reference: Any, query: Any) -> FloatArray:
        warn_if_it_needs_a_library(self._scorer)
        return self.matrix([reference], [query])[0, 0, ...]

    def matrix(self, references: Any, queries: Any, array_type: str = "numpy", *_: Any, **__: Any) -> Any:
        scoring = Scoring(Library(references), self._scorer)
        scores = np.zeros((len(references), len(queries)))
        for column, query in enumerate(as_spectra(queries)):
            if len(query.mz):  # Scorers are never shown an empty query.
                scores[:, column] = scoring.assess(query).scores
        if array_type == "numpy":
            return scores
        from sparsestack import StackedSparseArray

        sparse = StackedSparseArray(*scores.shape)
        sparse.add_dense_matrix(scores, "")
        return sparse

    def to_dict(self) -> dict[str, Any]:
        return {"__Similarity__": type(self).__name__, "scorer": self._scorer.spec}


def matchms_similarity(scorer: ScorerLike) -> BaseSimilarity:
    """Wrap an eimix scorer for use in `matchms.calculate_scores`.

    Parameters
    ----------
    scorer
        A spec such as `"nist-identity:reverse=true"`, a scorer object, or a function of two spectra.

    Returns
    -------
    BaseSimilarity
        A matchms similarity that gives the scorer's scores.
    """
    method = registry().create("scorer", scorer)
    # matchms files scores under the class's name, so two scorers of one class would overwrite each other.
    similarity: BaseSimilarity = type(method.spec or "eimix", (EimixSimilarity,), {})(method)
    return similarity
