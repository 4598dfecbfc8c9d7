from .evaluation import evaluate as evaluate
from .extractor import FeatureExtractor as FeatureExtractor
from .mrmr import MRMR as MRMR
from .result import predictions_of as predictions_of
from .result import votes_of as votes_of
