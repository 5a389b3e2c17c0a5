"""The experiment file's keys with the providers' sections, which only the testbed reads."""

from collections.abc import Iterator
from typing import Annotated, Any, Self

from pydantic import model_validator

from fasttrack.analysis.experiment.settings import Settings
from fasttrack.analysis.experiment.values import Word
from fasttrack.analysis.schema import Place

from ..providers.base import ProviderName
from ..providers.hosts.settings import HostsSettings
from ..providers.openstack.settings import OpenStackSettings


class RunSettings(Settings):
    provider: Annotated[ProviderName, Word] = "local"
    openstack: OpenStackSettings | None = None
    hosts: HostsSettings | None = None

    @property
    def provider_settings(self) -> dict[str, Any]:
        section = getattr(self, self.provider, None)
        return section.model_dump(mode="json") if section else {}

    @model_validator(mode="after")
    def _has_its_providers_section(self) -> Self:
        if self.provider != "local" and not self.provider_settings:
            raise ValueError(
                f"provider: add a section `{self.provider}:`. `fasttrack init {self.provider}` writes an example."
            )
        return self


def ignored_provider_keys(settings: RunSettings) -> Iterator[tuple[Place, str]]:
    for provider in ("openstack", "hosts"):
        if getattr(settings, provider) and settings.provider != provider:
            fix = f"Set `provider: {provider}`, or remove the section."
            yield [provider], f"it has no effect, since the provider is {settings.provider}. {fix}"
    if cloud := settings.openstack:
        unused = dict.fromkeys(
            ["subnet_range", "dns_servers"] if cloud.network else [], "`network` names one that exists"
        )
        unused |= {} if cloud.floating_ip else {"external_network": "`floating_ip` is false"}
        for key in sorted(cloud.model_fields_set.intersection(unused)):
            yield ["openstack", key], f"it has no effect, since {unused[key]}. Remove one of the two."
