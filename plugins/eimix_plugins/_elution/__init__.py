"""The order in which compounds elute: indices predicted from structures, and a run's own curve."""
