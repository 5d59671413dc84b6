"""What `analyze` uses unless it is told otherwise. The command reads this at every start."""

DEFAULT_SCORER = "learned"
SECOND_OPINION = "learned"
RULING_PENALTY = 8
"""A penalty of this many nats rules a candidate out, however good its spectrum. That is 127 index units as a
rule: by judgement, no two laboratories differ by more than a carbon."""
DEFAULT_FILTER = f"ri-penalty:drift=auto,limit={RULING_PENALTY}"
ALKANES_FILTER = "ri-penalty"  # For a library without indices, in which no drift can be measured.
ORDER_FILTER = "elution-order:measured=false"  # With a ladder, ri-penalty weighs the measured indices.
# The scorer has seen no spectrum that resembles nothing, and leaves even those some odds. Of 945 names given
# to held-out replicates and derivatives, no right one had a lower fit.
MIN_FIT = 0.3
IDENTIFIED, TENTATIVE = 0.7, 0.25
"""The probabilities from which a name has each status. They are conventions. On 14 real runs, 96% of the
identified names were right, and 88% of all names."""
CANDIDATES_SHOWN = 5  # By judgement, as many as a reviewer compares.
UNKNOWNS_FROM = 0.1
"""The percent from which the finished table lists an unknown. Papers on oils call less than that a trace."""
INDEX_AGREEMENT = 20
"""How far a measured index may lie from the literature's for the finished table to cite it as evidence. It is
a convention, not a fitted value, and has no effect on the names."""
