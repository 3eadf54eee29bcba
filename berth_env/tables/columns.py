"""The columns of calls and template files, and the names that people give them."""

import re
import unicodedata

REQUIRED = ("vessel", "length_m", "eta", "etd")  # unless another column or a default replaces one
STAYS = ("handling_h", "moves")  # these give the handling time, in place of etd
TIMES = ("eta", "etb", "etd", "ata", "atd", "announced")
CRANE_COUNTS = ("min_cranes", "max_cranes", "cranes")
CRANES = ("work_crane_h", *CRANE_COUNTS)
AMOUNTS = (
    *("length_m", "position_m", "import_teu", "export_teu", "draught_m", "weight"),
    *STAYS,
    *CRANES,
)
NAMES = ("vessel", "berth", "call")
# A file may have such a header with another meaning, so each is read only where it has a use.
OPTIONAL = (*STAYS, "berth", "draught_m", "weight", "call", "announced", *CRANES)

# The headers that mean each column, as `spelling` gives them. If a file has several,
# the one listed first wins.
_NAMES = {
    "vessel": "vessel vesselname ship shipname name service 船名 船舶 船舶名称 "
    "imo shipimo imonumber",
    "length_m": "length loa lengthoverall vessellength shiplength 船长 船長 总长 长度",
    "eta": "eta expectedarrival estimatedarrival plannedarrival scheduledarrival etaberth arrival "
    "estimatedtimeofarrival arrivaltime 预计到港 预计到港时间 預計到港時間 到港时间",
    "etb": "etb expectedberthing estimatedberthing plannedberthing berthing templatestart "
    "预计靠泊 预计靠泊时间 靠泊时间",
    "etd": "etd expecteddeparture estimateddeparture planneddeparture scheduleddeparture etdberth "
    "departure estimatedtimeofdeparture departuretime templateend "
    "预计离港 预计离港时间 預計離港時間 离港时间",
    "position_m": "position berthposition quayposition templateposition pos 位置 泊位位置",
    "ata": "ata actualarrival actualtimeofarrival ataberth 实际到港 实际到港时间",
    "atd": "atd actualdeparture actualtimeofdeparture atdberth 实际离港 实际离港时间",
    "import_teu": "importteu importsteu imports import dischargeteu discharge 进口箱 进口箱量",
    "export_teu": "exportteu exportsteu exports export loadteu load 出口箱 出口箱量",
    "handling_h": "handling handlingtime processingtime servicetime duration 作业时间 装卸时间",
    "moves": "moves totalmoves containermoves cranemoves 箱量 作业箱量",
    "berth": "berth berthname berthno berthnumber berthid berthcode quay berthingquay 泊位",
    "draught_m": "draught draft vesseldraught vesseldraft arrivaldraught arrivaldraft 吃水",
    "weight": "weight",
    "call": "call callid",
    "announced": "announced announcedat",
    "work_crane_h": "workcraneh workcranehours cranehours craneh work",
    "min_cranes": "mincranes minimumcranes cranesmin minqc minqcs 最少岸桥数",
    "max_cranes": "maxcranes maximumcranes cranesmax maxqc maxqcs 最多岸桥数",
    "cranes": "cranes templatecranes plannedcranes quaycranes numberofcranes cranecount qcs 岸桥数",
}
COLUMNS = tuple(_NAMES)

_METRES = ("", "m", "inm", "metres", "meters", "米")
_SUFFIXES: dict[str, tuple[str, ...]] = dict.fromkeys(
    TIMES, ("", "h", "hours", "date", "datetime", "utc", "gmt", "cet", "local", "lt")
)
_SUFFIXES |= dict.fromkeys(("length_m", "position_m", "draught_m"), _METRES)
_SUFFIXES["handling_h"] = ("", "h", "hours", "hrs")
# Every name with every suffix that its column may carry, such as a unit or a time zone.
SPELLINGS = {
    column: [name + suffix for name in names.split() for suffix in _SUFFIXES.get(column, ("",))]
    for column, names in _NAMES.items()
}
# A header such as ETA_TIME may also stand over times of day or durations, so these names count
# only where the cells are whole dates, and only after every name above.
_TIME_SUFFIXES = ("time", "timestamp", "dt", "dateandtime", "datetime", "date", "")
_ZONES = ("", "utc", "gmt", "local", "lt", "localtime")
LOOSE_SPELLINGS = {
    column: [
        loose
        for name in _NAMES[column].split()
        for prefix in ("", "vessel", "ship")
        for suffix in _TIME_SUFFIXES
        for zone in _ZONES
        if name.isascii() and (loose := prefix + name + suffix + zone) not in SPELLINGS[column]
    ]
    for column in TIMES
}

_BLANKS = {"", "-", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan", "nat"}


def is_blank(cell: object) -> bool:
    """Whether a cell is empty, or holds a placeholder such as `-` or `n/a`."""
    return str(cell).lower() in _BLANKS


def spelling(header: object) -> str:
    """A header in lower case and without spaces or punctuation, so that `LOA (m)` is `loam`."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", str(header)).casefold())
