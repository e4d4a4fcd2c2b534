# Whisper's encoder under a trained head: a third of the default's time, and more errors on a language it never heard.
encoder: openai/whisper-small
