"""Where an experiment's testbed would be. Nothing else in the file is read, so no other fault can stop a clean-up."""

import logging
from pathlib import Path
from typing import Annotated, Any

from pydantic import ConfigDict

from fasttrack.analysis.experiment.values import Word
from fasttrack.analysis.experiment.yaml_file import read_document
from fasttrack.analysis.schema import Record, validate

from ..providers.base import ProviderName
from ..providers.hosts.settings import HostsSettings
from ..providers.openstack.settings import OpenStackSettings

log = logging.getLogger(__name__)


class _OnlyPlace(Record):
    model_config = ConfigDict(extra="ignore")

    sites: Any  # tells an experiment from another file
    provider: Annotated[ProviderName, Word] = "local"
    openstack: OpenStackSettings | None = None
    hosts: HostsSettings | None = None


def read_place(path: Path) -> tuple[ProviderName, dict[str, Any]]:
    document = read_document(path)
    place = validate(_OnlyPlace, document.content, path, document.line_of)
    section = getattr(place, place.provider, None)
    if section is None and place.provider != "local":
        raise document.refusal(["provider"], f"add a section `{place.provider}:`.")
    for other in {"openstack", "hosts"}.intersection(place.model_fields_set) - {place.provider}:
        log.warning("%s: the section `%s` is not searched, since `provider` is %s.", path, other, place.provider)
    return place.provider, section.model_dump(mode="json") if section else {}
