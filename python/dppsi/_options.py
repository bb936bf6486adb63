"""The keyword arguments. They are the command line's flags, with underscores."""

import os
from collections.abc import Mapping, Sequence
from typing import Any, TypedDict

Path = str | os.PathLike[str]


class _Sizes(TypedDict, total=False):
    exact: bool
    pad_to: int


class _SenderPrivacy(TypedDict, total=False):
    epsilon: float
    p_x: float
    q: float


class _ReceiverPrivacy(TypedDict, total=False):
    sample_rate: float
    receiver_epsilon: float
    delta: float


class _Run(_Sizes, total=False):
    id_type: str
    region: str
    hash_ids: bool
    platform: str
    null: str | Sequence[str]
    keep_placeholders: bool
    engine: str
    devices: Sequence[int]
    threads: int
    max_peer_size: int
    memory_limit: int
    temp_dir: Path
    state: Path
    timeout: float


class _Budget(TypedDict, total=False):
    ledger: Path
    budget: float
    dataset: str


class _Sender(_SenderPrivacy, _Budget, _Run):
    pass


class _Receiver(_ReceiverPrivacy, _Budget, _Run, total=False):
    clamp: tuple[float, float]
    sum_epsilon: float


class _Network(TypedDict, total=False):
    listen: str
    connect: str
    key: Path
    cert: Path
    cert_key: Path
    ca: Path
    peer_name: str
    insecure: bool
    connections: int


class SendOptions(_Sender, _Network):
    pass


class ReceiveOptions(_Receiver, _Network):
    pass


class LocalOptions(_Sender, _Receiver, total=False):
    receiver_ledger: Path
    receiver_budget: float
    receiver_dataset: str


class PlanOptions(_SenderPrivacy, _ReceiverPrivacy, _Sizes, total=False):
    target_precision: float


def checked(options: Mapping[str, object], allowed: type) -> dict[str, Any]:
    """A misspelt privacy option must not pass for its default. None does mean the default."""
    for name in options.keys() - allowed.__annotations__.keys():
        raise TypeError(f"unexpected keyword argument '{name}'")
    if isinstance(null := options.get("null"), str):
        options = {**options, "null": [null]}
    return {
        name: os.fspath(value) if isinstance(value, os.PathLike) else value
        for name, value in options.items()
        if value is not None
    }
