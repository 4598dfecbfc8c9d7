"""Every step, with the settings of the example in its docstring."""

import doctest
import inspect
from contextlib import redirect_stdout
from functools import cache
from unittest.mock import patch

import mne

import eegx
from eegx.notices import collecting
from eegx.preprocess.steps import STEPS

NAMES = list(STEPS)
CUTS = [name for name, step in STEPS.items() if not step.is_listed]


def home_of(name):
    return eegx if name in CUTS else eegx.preprocess


@cache
def settings_of(name):
    function = getattr(home_of(name), name)
    with patch.object(home_of(name), name, wraps=function) as spy, collecting():
        names = {}
        for example in doctest.DocTestParser().get_examples(function.__doc__):
            with redirect_stdout(None):
                exec(example.source, names)
    call = inspect.signature(function).bind(*spy.call_args.args, **spy.call_args.kwargs)
    return dict(list(call.arguments.items())[1:])


# Some steps do another kind of work with other settings than their example's.
CASES = {name: (name, None) for name in NAMES} | {
    "average": ("rereference", {}),
    "banana": ("rereference", {"to": "double_banana"}),
    "mastoids": ("rereference", {"to": ["T7", "T8"]}),
    "envelopes": ("filter_bank", {"bands": [8, 13, 30], "envelope": True}),
    "upsample": ("resample", {"sfreq": 300}),
}


def entry_of(case):
    """The case as a recipe has it."""
    name, settings = CASES[case]
    return {"step": name} | (settings_of(name) if settings is None else settings)


def apply(case, data):
    settings = entry_of(case)
    name = settings.pop("step")
    return getattr(home_of(name), name)(data, **settings)


SITES = ["Fp1", "Fp2", "F7", "F3", "F4", "T7", "Cz", "T8", "P3", "P4", "O1", "O2"]


def simulated(seconds=40, seed=0):
    """A recording in memory that every case can take."""
    return eegx.datasets.simulate(seconds, seed=seed).sel(channel=SITES).compute()


def density_by_mne(raw):
    """MNE's CSD about the fitted centre, which its own default is not."""
    radius, centre, _ = mne.bem.fit_sphere_to_headshape(raw.info, verbose="error")
    return mne.preprocessing.compute_current_source_density(raw, (*centre, radius), verbose="error")
