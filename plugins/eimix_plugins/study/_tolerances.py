"""How far two measurements of one compound may differ. Matching, parting and measuring all use these."""

RATIO_TOLERANCE = 0.3
"""The relative tolerance of an ion ratio on one instrument, as is customary for pesticide residues."""
LIBRARY_RATIO = 2.0
"""The factor by which an ion ratio may differ from another laboratory's. It is a judgement."""
OTHER_RATIO = 3.0
"""The factor beyond which two measurements of an ion are not of one compound. It is a judgement: with 2 or 5,
the number of features in four real series changes by 3% at most."""
LEAST_ION = 0.03
"""Under this share of the base peak an ion repeats too poorly to count. It is a judgement: with 0.02 or 0.05,
the number of features in four real series changes by about 1% at most."""
MAJOR_ION = 0.1
"""From this share of the base peak on, an ion can show that a second compound is there. It is a judgement. In
simulated studies 0.05 gave a stray feature, and 0.2 gave more wrong areas."""
LIKE_LOAD = 2.0
"""Within this factor of area, a peak's apex is taken not to move with its load. It is a judgement: with 1.5
or 4, the number of features in four real series changes by about 1% at most."""
SAME_APEX = 0.35
"""Apexes within this many widths can't be told apart. It is a judgement: with 0.25 or 0.5, the number of
features in four real series changes by 3% at most."""
LIMIT_SD = 3.0
"""The standard errors by which an area must stand clear, as in the customary limit of detection."""
