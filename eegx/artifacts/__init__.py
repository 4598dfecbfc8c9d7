"""Finding bad channels and artefacts from the measures of the preset ``quality``."""
