"""A fitted calibration in words and tables, for the page and the terminal."""

from ...types import Json
from ..live.screen import Table

_GOOD_ACCURACY, _GOOD_R = 0.9, 0.8  # below these, more rounds are advised
_METHODS = {
    "trained": "A decoder was trained",
    "adapted": "The earlier decoder was adapted",
    "kept": "The earlier decoder did at least as well as its adaptation, and is kept",
}


def headline(result: Json) -> str:
    name, words = (
        ("balanced_accuracy", "balanced accuracy") if "heads" in result["score"] else ("r", "mean r")
    )
    score, rounds = result["score"], result["held_out_rounds"]
    interval = (score.get("intervals") or {}).get(name)
    span = f" ({interval['low']:.2f} to {interval['high']:.2f})" if interval else ""
    return (
        f"{_METHODS[result['method']]}: {words} {_figure(score[name])}{span} on {rounds} held-out "
        f"round{'s' * (rounds > 1)}{' of the simulated user' * result['simulated']}."
    )


def advice(result: Json) -> str:
    """Empty if the decoder seems fit to try."""
    score = result["score"]
    if score.get("above_chance") is False:
        return (
            "The held-out rounds are too few, or the score too low, to tell it from chance. "
            "Record more rounds, and if it is low, check the electrodes first."
        )
    if pairs := result["confused"]:
        worst = pairs[0]
        return (
            f"{worst['cued']} is taken for {worst['decoded']} {worst['share']:.0%} of the time. "
            "Make the two more distinct, and record more rounds."
        )
    weak = score["balanced_accuracy"] < _GOOD_ACCURACY if "heads" in score else (score["r"] or 0) < _GOOD_R
    return "More rounds may well help." if weak else ""


def tables(result: Json) -> list[Table]:
    score, names = result["score"], result["outputs"]
    if "heads" not in score:
        outputs = zip(names, score["outputs"], strict=True)
        rows = [[name, _figure(output["r"]), _figure(output["r2"])] for name, output in outputs]
        return [Table("On the held-out rounds", [["joint", "r", "R²"], *rows])]
    (head,) = score["heads"].values()
    rows = [
        [name, *(f"{count / sum(counts):.0%}" if count else "·" for count in counts)]
        for name, counts in zip(names, head["confusion"], strict=True)
    ]
    return [Table("On the held-out rounds", [["cued ↓ decoded →", *names], *rows])]


def _figure(value: float | None) -> str:
    return "–" if value is None else f"{value:.2f}"
