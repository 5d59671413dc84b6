from ._peaks import Deconvolution as Deconvolution
from ._peaks import Peak as Peak
from .pipeline import deconvolve as deconvolve
from .pipeline import find_ladder as find_ladder
