"""Wire protocols: decoders that are fed bytes and return frames, apart from any port."""
