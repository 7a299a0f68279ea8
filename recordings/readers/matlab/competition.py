"""BCI Competition IV set 4, whose MATLAB files state neither their rate nor their fingers."""

from dataclasses import replace

from ...contents import Contents, Variable

FORMAT = "BCI Competition IV set 4"
RATE_HZ = 1000.0
FINGERS = ("thumb", "index", "middle", "ring", "little")
_LAYOUTS = ({"train_data", "train_dg", "test_data"}, {"train_data", "train_dg"}, {"test_dg"})


def with_layout(contents: Contents) -> Contents:
    """Add what the competition's description says, if the variables are those of one of its files."""
    gloves = [variable for variable in contents.variables if variable.name.endswith("_dg")]
    names = {variable.name for variable in contents.variables}
    if names not in _LAYOUTS or any(glove.columns != len(FINGERS) for glove in gloves):
        return contents
    return replace(contents, format=FORMAT, variables=tuple(map(_described, contents.variables)))


def _described(variable: Variable) -> Variable:
    variable = replace(variable, rate_hz=variable.rate_hz or RATE_HZ)
    if variable.name.endswith("_dg"):
        return replace(variable, role="target", channels=FINGERS)
    return replace(variable, role="signal" if variable.name == "train_data" else None)
