import pytest

from eegx.recording import units


@pytest.mark.parametrize(
    ("stated", "joined"),
    [
        (["V^2", "V^2"], "V^2"),
        (["V", "T/m"], "unit"),
        (["V^2/Hz", "(T/m)^2/Hz"], "unit^2/Hz"),
        (["log10(V^2/Hz)", "log10(T^2/Hz)"], "log10(unit^2/Hz)"),
        (["unit^2", "T^2"], "unit^2"),
        (["a.u.", "V^4"], "unit^4"),
        (["a.u.", ""], "a.u."),
    ],
)
def test_the_unit_of_joined_variables(stated, joined):
    assert units.common(iter(stated)) == units.common(reversed(stated)) == joined


@pytest.mark.parametrize(
    ("stated", "conversion"),
    [
        ("T/m", ("fT/cm", 1e13, 1, False)),
        ("(T/m)^2/Hz", ("(fT/cm)^2/Hz", 1e13, 2, False)),
        ("log10(V^2/Hz)", ("log10(µV^2/Hz)", 1e6, 2, True)),
        ("log10(T/m)", ("log10(fT/cm)", 1e13, 1, True)),
        ("T^4", ("fT^4", 1e15, 4, False)),
        ("Hz", None),
        ("µV", None),
        ("mV^2", None),
    ],
)
def test_readable_units(stated, conversion):
    found = units.to_readable(stated)
    assert (found and (found.unit, found.factor, found.power, found.is_log)) == conversion


def test_only_the_whole_word_stands_for_a_channels_unit():
    assert units.for_channel("unit^2/Hz", "T/m") == "(T/m)^2/Hz"
    assert units.for_channel("arbitrary units", "V") == "arbitrary units"
