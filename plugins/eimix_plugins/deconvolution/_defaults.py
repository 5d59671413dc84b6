"""Settings that plugins and commands share with the procedure, and read without loading it."""

DEFAULT_DECONVOLVER = "peak-shapes"
MIN_SNR = 12.0  # the signal-to-noise ratio, over all ions, that a peak needs
LOWEST_MIN_SNR = 6  # the lowest that a user may set
SELECTED_IONS = 20  # a run with no more masses than this monitored them, and scanned no range
IONS_SHOWN = 5  # the traces of a peak that are kept for its plot
