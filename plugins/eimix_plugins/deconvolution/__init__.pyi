from ._peaks import Deconvolution as Deconvolution
from ._peaks import Peak as Peak
from ._pipeline import deconvolve as deconvolve
from ._pipeline import find_ladder as find_ladder
