"""An encoder and a head, put together as the settings say."""

from collections.abc import Sequence

from torch import Tensor, nn

from kws.acoustic import hub
from kws.acoustic.conformer import HEADS, Conformer
from kws.acoustic.encoder import Encoder
from kws.acoustic.head import Head
from kws.acoustic.settings import ModelSettings
from kws.acoustic.w2v_bert import W2vBertEncoder
from kws.acoustic.wav2vec2 import FAMILY, Wav2Vec2Encoder
from kws.acoustic.waveform import front_end
from kws.acoustic.whisper import WhisperEncoder
from kws.errors import KwsError

FROM_SCRATCH = "conformer"
_W2V_BERT = "wav2vec2-bert"  # transformers' model type
_DEPTHS = (5 / 12, 7 / 12, 9 / 12, 10 / 12)  # the middle layers serve unheard languages, the later ones the known
_W2V_BERT_FROZEN = (14 / 24,)  # the best of its even layers on Persian; others beside it gained nothing
_W2V_BERT_FINETUNED = (14 / 24, 1.0)


class AcousticModel(nn.Module):
    def __init__(self, encoder: Encoder, head: Head) -> None:
        super().__init__()
        self.encoder, self.head = encoder, head

    def forward(self, audio: Tensor, lengths: Tensor) -> tuple[Tensor, ...]:
        """Padded float32 [batch, samples] to log-probabilities [batch, frames, labels], each with its lengths."""
        return self.head(*self.encoder(audio, lengths))


def build_encoder(settings: ModelSettings, masking: float = 0.0) -> Encoder:
    if settings.width < 1 or settings.width % HEADS:
        raise KwsError(f"model.width: {settings.width} is not a positive multiple of {HEADS}; choose one that is")
    name = settings.encoder
    if name == FROM_SCRATCH:
        return Conformer(settings.width, settings.blocks, settings.dropout, masking)
    config = hub.load("AutoConfig", name)
    if config.model_type not in ("whisper", _W2V_BERT, *FAMILY):
        raise KwsError(
            f"{name}: is a {config.model_type} model; choose Whisper, w2v-BERT or one of {', '.join(FAMILY)}"
        )
    depth = config.num_hidden_layers
    shares: Sequence[float] = _DEPTHS
    if config.model_type == _W2V_BERT:
        shares = _W2V_BERT_FINETUNED if settings.finetune else _W2V_BERT_FROZEN
    layers = sorted(set(settings.layers or [max(1, round(share * depth)) for share in shares]))
    if layers[0] < 1 or layers[-1] > depth:
        raise KwsError(f"model.layers: {name} has no layers {layers}; choose from 1 to {depth}")
    if config.model_type == "whisper":
        return WhisperEncoder(hub.load("AutoModel", name).encoder.float(), layers, masking)
    model = hub.load("AutoModel", name, attn_implementation="eager").float()
    extractor = hub.load("AutoFeatureExtractor", name)
    if config.model_type != _W2V_BERT:
        return Wav2Vec2Encoder(model, layers, extractor.do_normalize, masking)
    if config.position_embeddings_type != "relative_key":
        raise KwsError(f"{name}: has other position embeddings than w2v-BERT 2.0; choose a model derived from that")
    return W2vBertEncoder(model, front_end(extractor, name), layers, masking)


def build_head(encoder: Encoder, labels: int, settings: ModelSettings, masking: float = 0.0) -> Head:
    """``masking`` is for the features of a frozen encoder, whose input cannot be masked."""
    blocks = 0 if settings.encoder == FROM_SCRATCH else settings.blocks
    sizes = len(encoder.layers), encoder.width, labels, settings.width, blocks
    return Head(*sizes, settings.dropout, masking, settings.intermediate)
