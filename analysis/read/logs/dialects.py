"""The specifiers of servers' format strings, by the names that other logs give the same fields."""

import re
from typing import NamedTuple


class Dialect(NamedTuple):
    specifier: str  # a regular expression with the groups `code` and `argument`, or `later` for one after the code
    names: str  # as code=name, where {} stands for the argument, and the code may have its argument in braces
    time_is_end: bool

    def name_of(self, match: re.Match[str]) -> str:
        """Empty for a field of no use."""
        names, argument = (
            dict(pair.split("=") for pair in self.names.split()),
            match.groupdict().get("later") or match["argument"] or "",
        )
        exact = names.get(f"{match['code']}{{{argument.removeprefix('begin:').removeprefix('end:')}}}")
        return (exact or names.get(match["code"]) or names.get("*", "")).format(argument, code=match["code"])


DIALECTS = {
    "Apache": Dialect(  # Varnish's and Fastly's too
        r"%[<>]?!?[\d,]*(?:\{(?P<argument>(?:[^{}]|\{[^{}]*\})*)\})?[<>]?(?P<code>\^t[io]|[a-zA-Z%])",
        "h=remote_addr a=client_ip u=remote_user r=request m=method s=status U=uri q=args b=body_bytes_sent "
        "B=body_bytes_sent O=bytes_sent D=duration_us T{}=duration_s T=duration_{} v=host V{}=host i=http_{} "
        "o=sent_http_{} C=cookie_{} x={} V={} e={} t{}=[time] t{sec}=timestamp t{msec}=msec t{usec}=msec "
        "t{msec_frac}=msec_frac t{usec_frac}=usec_frac t=strftime",
        False,
    ),
    "nginx": Dialect(r"\$\{?(?P<code>\w+)(?P<argument>)\}?", "*={code}", True),
    "Traffic Server": Dialect(
        r"%<(?:\{(?P<argument>[^}]*)\})?(?P<code>\w+)(?:\[[-\d:]*\])?>",
        "cqtq=msec cqts=timestamp cqtn=time_local cqtd=date cqtt=time chi=client_ip caun=remote_user cqhm=method "
        "cqtx=request cqu=request_url cquc=request_url cquuc=request_uri pqu=url pquc=url cqup=path cquup=path "
        "pqup=path cquuh=host pssc=status pscl=body_bytes_sent psql=bytes_sent ttms=duration_ms ttmsf=duration_s "
        "tts=elapsed_s crc=cache_status cqh=http_{} psh=sent_http_{} phn=hostname",
        False,
    ),
    "Squid": Dialect(
        r"""%["\['#/]?-?[\d.]*(?:\{(?P<argument>[^}]*)\})?(?:\w+::)?(?P<code>[<>]{0,2}[a-zA-Z]+(?:>[a-z]+)?|%)"""
        r"(?:\{(?P<later>[^}]*)\})?",
        "ts=timestamp tu=msec_frac tS=start tl{}=time_local tg{}=time_local tl=strftime tg=strftime tr=duration_ms "
        ">a=client_ip >A=remote_addr un=remote_user rm=method >rm=method ru=request_url >ru=request_uri rp=path "
        ">rp=path >rd=host >Hs=status Hs=status <st=bytes_sent Ss=cache_status >h=http_{} >ha=http_{} "
        "<h=sent_http_{}",
        True,
    ),
    "HAProxy": Dialect(
        r"%(?:\{[-+\w,]*\})?(?P<code>[a-zA-Z%]+|(?=\[))(?:\[(?:[\w.]+\((?=[\w-]+\)\]))?(?P<argument>[^\]]*?)\)?\])?",
        "ci=client_ip tr=datetime t=logtime trg=time_local trl=time_local T=time_local Tl=time_local Ts=timestamp "
        "ms=msec_frac Ta=duration_ms Tt=elapsed_ms ST=status B=bytes_sent r=request HM=method HU=request_uri "
        "HP=uri HPO=uri HQ=args H=hostname hr=captured_cmcd hs=captured ={}",
        False,
    ),
    "Envoy": Dialect(
        r"%(?P<code>[A-Z][A-Z_]{3,}|REQ)(?:\((?P<argument>[^)]*)\))?(?::\d+)?%",
        "START_TIME{}=start START_TIME=strftime REQ{:METHOD}=method REQ{:PATH}=request_uri REQ{:AUTHORITY}=host "
        "REQ{X-ENVOY-ORIGINAL-PATH?:PATH}=request_uri PATH=request_uri REQ=http_{} RESP=sent_http_{} "
        "RESPONSE_CODE=status BYTES_SENT=bytes_sent DURATION=duration_ms DOWNSTREAM_REMOTE_ADDRESS=client_ip "
        "DOWNSTREAM_REMOTE_ADDRESS_WITHOUT_PORT=client_ip HOSTNAME=hostname",
        False,
    ),
}
