"""The experiment's `openstack:` section. Credentials stay in clouds.yaml or the OS_* variables."""

from ipaddress import IPv4Address, IPv4Network
from typing import Annotated, Any, Literal, Self

from pydantic import ConfigDict, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from fasttrack.analysis.schema import Record

NameOrId = Annotated[str, Field(min_length=1, coerce_numbers_to_str=True)]
ANYWHERE = (IPv4Network("0.0.0.0/0"),)


class PerRole(Record):
    origin: NameOrId
    cache: NameOrId
    client: NameOrId

    @model_validator(mode="before")
    @classmethod
    def _one_for_all(cls, content: Any) -> Any:
        return dict.fromkeys(cls.model_fields, content) if isinstance(content, str | int) else content


class Access(Record):
    """Enough to find a testbed and to delete it."""

    cloud: NameOrId | None = None  # an entry of clouds.yaml; None: OS_CLOUD or the other OS_* variables
    region: NameOrId | None = None
    api_timeout_s: PositiveFloat = 120
    api_retries: Annotated[int, Field(ge=0)] = 5
    delete_timeout_s: PositiveFloat = 300


class OpenStackSettings(Access):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    image: PerRole
    flavor: PerRole
    zone: NameOrId | None = None  # for the origin, and for sites that `zones` leaves out
    zones: dict[str, NameOrId] = Field(default_factory=dict)
    volume_gb: PositiveInt = 20  # used only where the flavor has no disk
    volume_type: NameOrId | None = None
    scheduler_hints: dict[str, NameOrId | tuple[NameOrId, ...]] = Field(default_factory=dict)
    server_groups: Literal["anti-affinity", "soft-anti-affinity"] | None = None  # the policy of each site's group
    check_quota: bool = True

    network: NameOrId | None = None  # None: the testbed gets a network and a router of its own
    external_network: NameOrId | None = None
    floating_ip: bool = True
    subnet_range: IPv4Network = IPv4Network("10.77.0.0/24")
    dns_servers: tuple[IPv4Address, ...] = ()
    ssh_from: tuple[IPv4Network, ...] = ANYWHERE
    security_group: bool = True  # bare metal may have none

    boot_timeout_s: PositiveFloat = 600
    ssh_timeout_s: PositiveFloat = 600

    @field_validator("ssh_from", "dns_servers", mode="before")
    @classmethod
    def _addresses_as_text(cls, content: Any) -> Any:
        entries = content if isinstance(content, list | tuple) else [content]
        if any(isinstance(entry, int | float) for entry in entries):
            raise ValueError("write addresses in full, such as 192.0.2.7.")
        return entries

    @model_validator(mode="after")
    def _has_a_way_in(self) -> Self:
        if not self.ssh_from:
            raise ValueError("ssh_from is empty, so nobody could log in. Give a range, such as 192.0.2.0/24.")
        if not self.floating_ip and self.network is None:
            raise ValueError("with floating_ip: false, set `network` to one that this machine can reach.")
        return self

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.server_groups and "group" in self.scheduler_hints:
            raise ValueError("a server can be in one group only. Remove `server_groups` or the hint `group`.")
        if not self.security_group and self.ssh_from != ANYWHERE:
            raise ValueError("only a security group can enforce `ssh_from`. Remove it or `security_group: false`.")
        if not self.security_group and self.network is None:
            raise ValueError("security_group: false is for a `network` that has no port security. Name one.")
        return self
