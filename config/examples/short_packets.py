"""A short packet is decoded and forwarded. Source and relay each send at snr."""

from relaylib import block_error


def lost(snr, sr, rd, first_symbols, symbols=200, bits=128):
    """The second hop has the symbols that the first leaves."""
    first = block_error(snr * sr, bits / first_symbols, first_symbols)
    second = block_error(snr * rd, bits / (symbols - first_symbols), symbols - first_symbols)
    return first + (1 - first) * second
