"""The cache servers by name. `analysis/model/cache_servers.py` says which levers each has."""

from .cache_server import CacheServer
from .nginx import Nginx
from .traffic_server import TrafficServer

SERVERS: dict[str, CacheServer] = {"traffic-server": TrafficServer(), "nginx": Nginx()}
