"""Whisper as a recogniser: from segments of speech to words, with their times and rivals."""
