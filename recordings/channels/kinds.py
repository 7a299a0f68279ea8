"""Tell from its name what a channel holds, and which of a file's channels are a decoder's usual input."""

import re
from collections.abc import Sequence
from enum import Enum


class Kind(Enum):
    """The value is the kind's name in a notice."""

    BRAIN = "brain"
    UNKNOWN = "unknown"
    MUSCLE = "EMG"
    EYE = "EOG"
    HEART = "ECG"
    SENSOR = "other sensors"
    TRIGGER = "triggers"
    BOOKKEEPING = "bookkeeping"


NO_MEASUREMENT = (Kind.TRIGGER, Kind.BOOKKEEPING)

# These match a name as `_words` spells it. Depth electrodes have names such as ACC1, Temp2 and ID3,
# so a short word counts only where nothing else could be meant.
_TRIGGER = (
    r"(\w+ )?(trig|trigger|marker|ttl)s?"
    r"( (channel|chan|ch|line|in|input|out|code|id|type|value|int|index|hardware|[a-z]))*( \d+)?"
    r"|(status|sti|stim|stimulus|restimulus|trg|mrk|events?|digital|din)"
    r"( (channel|ch|in|input|code|id|type|value|marker|date|duration))*( \d+)?"
)
_BOOKKEEPING = (
    r"(subject|subj|participant|patient|user|session|run|block|trial|epoch|repetition|rerepetition|rep"
    r"|exercise|segment|seq|sequence|packet|package)( (id|index|idx|number|num|no|nr|count))?|id|unnamed \d+"
    r"|sample (index|number)"
    r"|(.+ )?(counter|battery|interpolated|timestamp|time stamp|sync|rssi|checksum|impedance|quality)( .+)?"
    r"|(cq|eq|hsi) [a-z].*|(eeg )?raw cq|head ?band on|validation( indicator)?|time( [a-z]+)?"
)
_SENSOR = (
    r"(.+ )?((acc|mag|gyr|quat|imu)( \d+)? ?[xyzw]|[xyz] (acc|dir)|accel\w*|gyro\w*|magnetometer|quaternion"
    r"|temperature|respiration|breathing|airflow|ppg|pleth|gsr|eda|s[ap] ?o 2|heart rate"
    r"|photo ?(diode|sensor|cell)|photic|microphone|audio)( .+)?|resp( \d+)?|temp|pulse rate|hr"
)
_BRAIN = (
    r"(.+ )?([is]?eeg|ecog|lfp|meg)( .+)?"
    r"|(fp|af|f|fc|ft|c|cp|t|tp|p|po|o)(z| \d\d?)( .+)?"  # the 10-20 system
)
_MECHANICS = re.compile(r"force|torque|angle|gonio|position|velocity|load ?cell", re.IGNORECASE)
_PATTERNS = {
    Kind.BOOKKEEPING: re.compile(_BOOKKEEPING),
    Kind.TRIGGER: re.compile(_TRIGGER),
    Kind.SENSOR: re.compile(_SENSOR),
    Kind.EYE: re.compile(r".*eog.*|[vh]eo[lru]?|(eeg )?[lr]oc( (a|m) \d| ref)?"),
    Kind.HEART: re.compile(r".*e[ck]g.*"),
    Kind.MUSCLE: re.compile(r".*emg.*"),
    Kind.BRAIN: re.compile(_BRAIN),
}


def _words(name: str) -> str:
    """Lower-case words and numbers, without a unit in brackets: `AccX_1 (g)` becomes `acc x 1`."""
    name = re.sub(r"(?<=\S)\s*[\[(][^\[(]*[\])]\s*$", "", name)
    return " ".join(re.findall(r"[^\W\d_]+|\d+", re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name).lower()))


def kind_of(name: str) -> Kind:
    words = _words(name)
    return next((kind for kind, pattern in _PATTERNS.items() if pattern.fullmatch(words)), Kind.UNKNOWN)


def usual_inputs(names: Sequence[str], neural: Sequence[bool] = ()) -> list[bool]:
    """Which channels are inputs unless the user says otherwise. `neural` is the file's word on each, if any.

    They are those from the brain, or else the EMG, or else whatever else was measured.
    """
    kinds = [kind_of(name) for name in names]
    allowed = [
        kind for kind, is_neural in zip(kinds, neural or [True] * len(kinds), strict=True) if is_neural
    ]
    electrodes = sum(  # that could be on the brain, as forces and angles cannot
        kind is Kind.UNKNOWN and (not neural or neural[place]) and not _MECHANICS.search(names[place])
        for place, kind in enumerate(kinds)
    )
    has_unknown_only = Kind.UNKNOWN in allowed and Kind.MUSCLE not in allowed
    if Kind.BRAIN in allowed or has_unknown_only or electrodes > allowed.count(Kind.MUSCLE):
        wanted = {Kind.BRAIN, Kind.UNKNOWN}
    elif Kind.MUSCLE in allowed:
        wanted = {Kind.MUSCLE, Kind.UNKNOWN}
    elif Kind.MUSCLE in kinds:  # typed as EMG, in a file with nothing neural
        return [kind is Kind.MUSCLE for kind in kinds]
    else:
        wanted = {Kind.EYE, Kind.HEART, Kind.SENSOR}
    return [kind in wanted and (not neural or neural[place]) for place, kind in enumerate(kinds)]
