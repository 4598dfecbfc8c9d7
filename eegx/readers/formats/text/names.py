"""What the heading of a column says of it."""

import re

from eegx.recording import units

SECONDS_IN = {
    "s": 1,
    "sec": 1,
    "seconds": 1,
    "ms": 1e-3,
    "msec": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
}
ELECTRODE = r"(?:fp|af|ft|fc|tp|cp|po|[fctpoi])(?:z|\d\d?)h?"

# Each is matched against the whole heading, as `words` spells it.
TIME = r"(\w+ )*(time ?(stamp)?s?|date ?time|zeit|temps|tiempo)( .*)?|t|ts|sec(ond)?s?|ms|date"
COUNTER = (
    r"(sample|packet|package|frame)s? ?(index|idx|number|num|no|id|count(er)?)|index|idx|#|n|nr|no|"
    r"row|(\w+ )?(counter|seq|sequence)|unnamed:? \d+|"
)
ID = (
    r"(.* )?id|(subject|subj|participant|patient|user|person|session|trial|run|block|epoch|"
    r"segment|video|recording|file)( ?(id|identifier|name|number|num|no|nr|index))?|name"
)
PERSON = r"(subj|participant|patient|user|person).*|id|name"
LABEL = (
    r"(marker|event|trigger|stim|class|annotation|condition|note|comment)s?(?![a-z]).*|.*label.*|"
    r"elements|stimulus|eye ?(detection|state)|(sleep )?stage"
)
MAYBE_LABEL = r"y|(.* )?(target|state|status|group|category|emotion|task|diagnosis|outcome|seizure)"
UNUSED = r"not used|other.*|(digital|analog) channel.*"
CHANNEL = rf"(eeg )?{ELECTRODE}([ -].*)?|(eeg|exg|ch|chan|channel|electrode|e)( channel)? ?\d+"
NUMBERED = r"[a-z]{0,3}'? ?\d+"  # as the contacts of an electrode or the channels of a cap are
NAME_OF_CHANNEL = r"(ch|chan|channel|electrode|sensor|lead|variable)s?( (name|label|position|id))?"
FEATURE = (
    r"(.*[^a-z])?((low|high|mid)?(delta|theta|alpha|beta|gamma)|mean|std|stddev|var|variance|min|"
    r"max|skew|skewness|kurt|kurtosis|moments|entropy|hjorth|fft|psd|pow|power|coh|covmat|"
    r"correlate|logm|eigen|freq)([^a-z].*)?"
)

_UNIT_IN_NAME = re.compile(r"(.*?)\s*(?:[(\[](.*)[)\]]|[_ /]([umnµμ]V|[mnuµ]?s))")


def says(pattern: str, name: str) -> bool:
    spellings = (words(name), name.lower())
    return any(re.fullmatch(pattern, spelling) for spelling in spellings)


def words(name: str) -> str:
    """``SubjectID``, ``subject_id`` and ``Subject.ID`` are all ``subject id``."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|[_.\s]+", " ", name)
    return spaced.lower().strip()


def split_unit(heading: str) -> tuple[str, str]:
    found = _UNIT_IN_NAME.fullmatch(heading)
    unit = (found[2] or found[3] or "") if found else ""
    is_unit = units.recognise(unit) != units.UNKNOWN or unit.lower() in SECONDS_IN
    return (found[1], unit) if found and is_unit else (heading, "")
