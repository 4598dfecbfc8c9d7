from .distributions import compare as compare
from .maps import connectivity as connectivity
from .maps import topomap as topomap
from .spectra import spectral_fit as spectral_fit
from .spectra import spectrum as spectrum
from .time_frequency import spectrogram as spectrogram
from .time_frequency import tfd as tfd
from .timecourses import timecourse as timecourse
