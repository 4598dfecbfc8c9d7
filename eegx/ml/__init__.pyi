from .evaluation import evaluate as evaluate
from .extractor import FeatureExtractor as FeatureExtractor
from .mrmr import MRMR as MRMR
