"""The report's statistical tests in words."""

import xarray as xr

from eegx.report.effects import Answer
from eegx.report.groups import Groups
from eegx.report.summaries import Facts
from eegx.report.wording import counted, listed

_TESTS = {"paired": "paired t-tests", "groups": "Student's t-tests", "regression": "regression"}


def corrected_for(answers: list[Answer]) -> Facts:
    if not (results := _results(answers)):
        return []
    others = "Any other variable, such as age or sex; differences in hum or in rejected segments."
    if len(results) > 1:
        others = (
            f"Testing {_breadth(answers)}. To allow for that, multiply a corrected p by "
            f"{len(results)}. {others}"
        )
    within = "All channels of one feature together, with all its bands, in one comparison."
    return [("Corrected for", within), ("Not corrected for", others)]


def inference_in_words(answers: list[Answer], groups: Groups, names_subjects: bool) -> list[str]:
    """For the paragraph of methods."""
    if not (results := _results(answers)):
        return []
    variable = groups.variable
    within = "" if groups.is_numeric else f" and level of {variable}"
    sentences = [f"Segments were averaged within each subject{within}."]
    if not names_subjects:
        sentences.append("A recording without a named subject counted as one subject.")
    if logged := dict.fromkeys(each.long_name for each in results if each.log):
        sentences.append(f"The means of {listed(logged)} were log10-transformed.")

    tests = " or ".join(dict.fromkeys(_TESTS[each.design] for each in results))
    effect_sizes = " or ".join(dict.fromkeys(each.effect_size.long_name for each in results))
    features = listed(dict.fromkeys(each.long_name for each in results))
    asked = listed(each.question.title for each in answers if each.results)
    sentences.append(
        f"At each channel, we tested {features} ({asked}) by two-sided {tests}, without "
        f"covariates, with {effect_sizes} as the effect size."
    )
    if any(each.n_unpaired for each in answers if each.results):
        sentences.append("Subjects who lacked one level of a pair were left out of its test.")
    sentences.append(
        "Within each feature, the family-wise error rate over channels and any bands was held at "
        f"0.05 by the maximum t statistic, from {_permutations(results)} of whole subjects."
    )
    if len(results) > 1:
        sentences.append(f"No correction was made for testing {_breadth(answers)}.")
    return sentences


def _results(answers: list[Answer]) -> list[xr.Dataset]:
    return [result for each in answers for result in each.results.values()]


def _breadth(answers: list[Answer]) -> str:
    counts = {
        "feature": len({name for each in answers for name in each.results}),
        "comparison": sum(bool(each.results) for each in answers),
    }
    return listed(counted(count, noun) for noun, count in counts.items() if count > 1)


def _permutations(results: list[xr.Dataset]) -> str:
    return " or ".join(dict.fromkeys(each.attrs["permutations"] for each in results))
