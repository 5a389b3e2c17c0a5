"""The settings that only a run uses. One file serves both, so a prediction takes them and says what it ignores."""

import logging

from ..experiment.experiment import Experiment

log = logging.getLogger(__name__)

ONLY_FOR_RUNS = ("viewings", "warmup_viewings", "speed_up", "calibration")


def warn_of_unused_settings(experiment: Experiment) -> list[str]:
    """Returns the warnings, which are for the settings that a reader would expect to see in the figures."""
    settings, document, warnings = experiment.settings, experiment.document, []
    if settings.repeats > 1:
        problem = "only `run` repeats its arms. Each prediction is made once"
        has_seeds = experiment.sweep and experiment.sweep.setting("seed")
        problem += " for each seed." if has_seeds else ", for one catalogue; sweep `seed` for a mean over several."
        warnings.append(str(document.refusal(["repeats"], problem)))
    for place, sweep in settings.sweeps:
        if sweep.path[0] in ONLY_FOR_RUNS:
            problem = f"only `run` uses {sweep.setting}, so every value of it has the same prediction."
            warnings.append(str(document.refusal([*place, "setting"], problem)))
    if given := [key for key in ONLY_FOR_RUNS if key in settings.model_fields_set]:
        log.info("Only `run` uses these settings: %s.", ", ".join(given))
    for warning in warnings:
        log.warning("%s", warning)
    return warnings
