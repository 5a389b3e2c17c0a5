"""An experiment's nodes, made and left up."""

import logging

from fasttrack.analysis.errors import FastTrackError
from fasttrack.analysis.workflows.experiments import ExperimentSource, document_of

from .. import lifecycle
from ..experiment.runnable import RunnableExperiment
from ..experiment.topology import node_specs
from ..tools.prepare import require_set_up
from .by_hand import NodeStates, status

log = logging.getLogger(__name__)


def up(experiment: ExperimentSource, name: str = "default", *, dry_run: bool = False) -> NodeStates | list[str]:
    """Returns the testbed's `status`, or in a dry run what would be made."""
    settings = RunnableExperiment.of(document_of(experiment)).settings
    wanted = (name, settings.provider, settings.provider_settings, node_specs(settings))
    if dry_run:
        return lifecycle.check_testbed(*wanted)
    if settings.provider == "local":
        require_set_up(local=True)
    with lifecycle.in_use(name):
        log.info("Bringing up the testbed '%s' (%s)", name, settings.provider)
        try:
            lifecycle.bring_up(*wanted)
        except (FastTrackError, KeyboardInterrupt):
            if lifecycle.find_testbed(name):
                log.warning("What was made stays, and in a cloud may cost money. `fasttrack down %s` removes it.", name)
            raise
    return status(name)
