from .embedding import embed_seq as embed_seq
from .embedding import first_order_diff as first_order_diff
from .filtering import bandpass as bandpass
from .filtering import notch as notch
from .referencing import rereference as rereference
from .resampling import resample as resample
from .trends import detrend as detrend
