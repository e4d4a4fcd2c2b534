"""Every setting, as the schema against which Hydra checks conf/ and the user's overrides."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, is_dataclass
from typing import Any, get_type_hints

from hydra import compose, initialize_config_module
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from kws.acoustic.settings import ModelSettings, TrainSettings
from kws.audio.speech import SpeechSettings
from kws.corpus.settings import CorpusSettings
from kws.decode.network import NetworkSettings
from kws.decode.settings import DecodeSettings, check_engine
from kws.errors import KwsError
from kws.graph.grammar.settings import GrammarSettings
from kws.index.settings import JobSettings
from kws.lm.settings import OutsideSettings
from kws.report.settings import ReportSettings
from kws.search.settings import SearchSettings, TuneSettings
from kws.units.settings import PRESETS, UnitSettings
from kws.whisper.settings import WhisperSettings

CONFIG_MODULE = "kws.conf"


@dataclass
class Settings:
    engine: str = "cpu"  # or k2: what decodes lattices. It is never stored in a decoder or an index
    corpus: CorpusSettings = field(default_factory=CorpusSettings)
    model: ModelSettings = field(default_factory=ModelSettings)
    train: TrainSettings = field(default_factory=TrainSettings)
    units: dict[str, UnitSettings] = field(default_factory=dict)
    outside: OutsideSettings = field(default_factory=OutsideSettings)
    speech: SpeechSettings = field(default_factory=SpeechSettings)
    network: NetworkSettings = field(default_factory=NetworkSettings)
    whisper: WhisperSettings = field(default_factory=WhisperSettings)
    decode: DecodeSettings = field(default_factory=DecodeSettings)
    tune: TuneSettings = field(default_factory=TuneSettings)
    search: SearchSettings = field(default_factory=SearchSettings)
    report: ReportSettings = field(default_factory=ReportSettings)
    grammar: GrammarSettings = field(default_factory=GrammarSettings)
    jobs: JobSettings = field(default_factory=JobSettings)

    def __post_init__(self) -> None:
        check_engine(self.engine)


def register(schema: Settings) -> None:
    """Make ``schema`` what conf/ builds on, and each preset of units an option of the ``units`` group."""
    store = ConfigStore.instance()
    store.store(name="schema", node=schema)
    for name, units in PRESETS.items():
        store.store(group="units", name=name, node={name: units})


@contextmanager
def explained() -> Iterator[None]:
    """Turn Hydra's and OmegaConf's complaints into one line."""
    try:
        yield
    except (HydraException, OmegaConfBaseException) as error:
        lines = [*str(error).splitlines(), *str(error.__cause__ or "").splitlines()[:1]]
        noise = ("Config search path", "provider=", "See https", "reference_type", "object_type", "To append", "$ ")
        said = " ".join(dict.fromkeys(line.strip() for line in lines if not line.strip().startswith(noise)))
        raise KwsError(f"bad setting: {' '.join(said.split())}; `kws settings` lists them all") from error


def typed(config: DictConfig) -> Any:
    """The schema's own dataclass, filled in."""
    return OmegaConf.to_object(config)


def load_settings(overrides: Sequence[str] = (), base: Settings | None = None) -> Settings:
    """The defaults, or ``base``, with overrides such as ``search.evidence=0.5`` or ``units=[word,morph]``."""
    register(base or Settings())
    outer, GlobalHydra.instance().hydra = GlobalHydra.instance().hydra, None  # the caller may be a Hydra application
    try:
        with explained(), initialize_config_module(CONFIG_MODULE, version_base="1.3"):
            return typed(compose("config", [_quoted(override) for override in overrides]))
    finally:
        GlobalHydra.instance().hydra = outer


def _quoted(override: str) -> str:
    """Quote what Hydra would reject or change, such as ``Ann's``, ``a,b``, or ``007`` where text is wanted."""
    key, equals, value = override.partition("=")
    if not value or value == "null" or re.fullmatch(r"""'(\\.|[^'])*'|"(\\.|[^"])*"|\$\{.*\}""", value):
        return override
    if not _takes_text(key):
        if re.fullmatch(r"[\w.+-]+|\{.*\}|\[\s*(['\"\[{].*|[\w\s,.+-]*|.*,\s*['\"].*)\]", value, re.ASCII):
            return override
        if value[0] + value[-1] == "[]":
            return f"{key}=[{','.join(_in_quotes(item.strip()) for item in value[1:-1].split(','))}]"
    return key + equals + _in_quotes(value)


def _takes_text(key: str) -> bool:
    kind: object = Settings
    for name in key.lstrip("+").split("."):
        kind = get_type_hints(kind).get(name) if is_dataclass(kind) else None
    return kind in (str, str | None)


def _in_quotes(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()
