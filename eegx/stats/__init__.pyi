from .contrasts import contrast as contrast
