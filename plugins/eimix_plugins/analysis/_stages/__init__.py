"""The stages of an analysis, each in the file of its name. `_pipeline.py` calls them in order."""
