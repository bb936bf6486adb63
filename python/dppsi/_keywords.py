"""The keywords' types. dppsi-manual writes this file from the list of options."""

from collections.abc import Sequence
from typing import Literal, TypedDict

from ._options import CallOptions, Groups, Path, Ranges

class _1(TypedDict, total=False):
    groups: Groups
    clamp: tuple[float, float]
    steps: int

class _3(TypedDict, total=False):
    listen: str
    connect: str
    connections: int

class _4(TypedDict, total=False):
    sender_groups: Groups
    sender_person: str
    sender_or_id: str | Sequence[str]
    sender_or_id_type: str | Sequence[str]
    sender_time: str
    sender_time_zone: str
    sender_date_order: str
    sender_period: str
    sender_credit: str
    receiver_ledger: Path
    receiver_budget: float
    receiver_dataset: str

class _5(TypedDict, total=False):
    max_peer_classes: int

class _6(TypedDict, total=False):
    groups: Groups
    baseline: str

class _7(TypedDict, total=False):
    max_peer_size: int
    state: Path

class _8(TypedDict, total=False):
    sender_groups: Groups
    groups: Groups
    clamp: Ranges
    period: str
    window: str
    tick: str
    keys: int
    impressions: int
    baseline_share: float
    conversion_rate: float
    no_open_port: bool
    target_precision: float
    budget: float
    budget_delta: float
    runs: int

class _C(TypedDict, total=False):
    sender_clamp: tuple[float, float]
    sender_steps: int

class _D(TypedDict, total=False):
    p_x: float
    q: float

class _E(TypedDict, total=False):
    levels: Ranges
    count_rows: int
    steps: int
    sample_rate: float
    receiver_epsilon: float
    delta: float

class _F(TypedDict, total=False):
    protocol: str
    exact: bool
    count_only: bool

class _17(TypedDict, total=False):
    person: str
    or_id: str | Sequence[str]
    or_id_type: str | Sequence[str]
    time: str
    time_zone: str
    date_order: str
    period: str
    credit: str
    window: str
    tick: str

class _40(TypedDict, total=False):
    open: str
    budget: float
    budget_delta: float
    per: str
    partner: str
    key: Path
    peer_name: str
    close: bool
    allow: str | Sequence[str]
    max_peer_classes: int
    seal: bool
    verify: bool | Path | Sequence[Path]
    html: Path

class _80(TypedDict, total=False):
    test: bool
    engine: str
    devices: Sequence[int]

class _200(TypedDict, total=False):
    exact: bool

class _205(TypedDict, total=False):
    ledger: Path
    budget: float
    dataset: str

class _20D(TypedDict, total=False):
    epsilon: float

class _800(TypedDict, total=False):
    metrics: str

class _2003(TypedDict, total=False):
    proxy: str

class _2803(TypedDict, total=False):
    key: Path
    cert: Path
    cert_key: Path
    ca: Path
    peer_name: str
    insecure: bool

class _2807(TypedDict, total=False):
    timeout: float

class _4000(TypedDict, total=False):
    key: Path

class _6000(TypedDict, total=False):
    expect_digest: str

class _8000(TypedDict, total=False):
    partner: str

class _8800(TypedDict, total=False):
    max_peer_size: int
    max_queries: int
    log: Path

class _9800(TypedDict, total=False):
    partners: Path
    quota: Path

class _12006(TypedDict, total=False):
    answers: Path | bool
    clamp: Ranges
    sum_epsilon: float

class _16000(TypedDict, total=False):
    exact: bool
    max_peer_size: int

class _16002(TypedDict, total=False):
    ledger: Path
    budget: float
    dataset: str

class _16207(TypedDict, total=False):
    job: str

class _1620F(TypedDict, total=False):
    pad_to: int | Literal["auto"]

class _16217(TypedDict, total=False):
    id_type: str
    region: str
    hash_ids: bool
    platform: str
    null: str | Sequence[str]
    keep_placeholders: bool

class _16317(TypedDict, total=False):
    quotes: str
    delimiter: str
    encoding: str
    no_header: bool
    sheet: str
    decimal: str

class _1EA07(TypedDict, total=False):
    engine: str
    devices: Sequence[int]

class _1EB17(TypedDict, total=False):
    threads: int
    memory_limit: int
    temp_dir: Path

class _20000(TypedDict, total=False):
    spend: object
    decimal: str
    fresh_holdout: bool

class _32006(TypedDict, total=False):
    shareable: bool

class _32107(TypedDict, total=False):
    html: Path

class SendOptions(_1, _3, _5, _7, _D, _F, _17, _205, _20D, _2003, _2803, _2807, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, _32107, CallOptions):
    pass

class ReceiveOptions(_3, _6, _7, _E, _F, _17, _2003, _2803, _2807, _12006, _16002, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, _32006, _32107, CallOptions):
    pass

class LocalOptions(_4, _5, _6, _7, _C, _D, _E, _F, _17, _205, _20D, _2807, _12006, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, _32006, _32107, CallOptions):
    pass

class PlanOptions(_8, _C, _D, _E, _F, _20D, _1620F, CallOptions):
    pass

class CheckOptions(_17, _16217, _16317, _1EB17, CallOptions):
    pass

class LedgerOptions(_40, CallOptions):
    pass

class EnginesOptions(_80, CallOptions):
    pass

class CombineOptions(_16317, _1EB17, _32107, CallOptions):
    pass

class BuildOptions(_200, _205, _20D, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, CallOptions):
    pass

class ServeOptions(_800, _2803, _2807, _8800, _9800, _1EA07, _1EB17, CallOptions):
    pass

class QuotaOptions(_9800, CallOptions):
    pass

class MatchOptions(_2003, _2803, _2807, _6000, _12006, _16000, _16002, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, _32006, _32107, CallOptions):
    pass

class AskOptions(_4000, _6000, _16000, _16002, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, CallOptions):
    pass

class AnswerOptions(_8000, _8800, _9800, _1EA07, _1EB17, CallOptions):
    pass

class FinishOptions(_12006, _16000, _16002, _16207, _1620F, _16217, _16317, _1EA07, _1EB17, _32006, _32107, CallOptions):
    pass

class ReportOptions(_20000, _32006, _32107, CallOptions):
    pass
