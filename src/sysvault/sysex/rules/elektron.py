"""Elektron's dumps end in a sum and a length, each of 14 bits."""

import re

from sysvault.sysex.findings import Code, Finding
from sysvault.sysex.rules.rule import Maker, Rule, Shape

_DATA_AT = 10
_ENDING = 5  # the two numbers and F7
_MODULUS = 2**14
_MOST_LOST = 256  # a greater shortfall may as well be chance, on a model that ends otherwise

_DUMP = re.compile(rb"\xf0\x00\x20\x3c.{17}", re.DOTALL)  # shorter messages are commands


def _shape(message: bytes) -> Shape:
    sum_high, sum_low, length_high, length_low, _ = message[-_ENDING:]
    stated_sum = sum_high * 128 + sum_low
    stated_length = length_high * 128 + length_low
    actual_sum = sum(message[_DATA_AT:-_ENDING]) % _MODULUS
    actual_length = (len(message) - _DATA_AT) % _MODULUS

    shape = Shape([], length=None)
    lost = (stated_length - actual_length) % _MODULUS
    lost_sum = (stated_sum - actual_sum) % _MODULUS
    if not lost and not lost_sum:
        return shape
    if not lost:
        return shape._replace(fault=_wrong_sum(stated_sum, actual_sum))
    # Lost bytes take their share of the sum along, so the two shortfalls must agree.
    is_a_loss = lost <= _MOST_LOST and lost_sum <= lost * 0x7F
    if is_a_loss or (not lost_sum and actual_sum):
        return shape._replace(fault=_wrong_length(stated_length, actual_length))
    return shape._replace(doubt="neither its sum nor its length fits Elektron's usual ending")


def _wrong_sum(stated: int, actual: int) -> Finding:
    text = f"has the sum {stated:,} but its data needs {actual:,}. A byte changed on the way."
    return Finding(Code.CHECKSUM, text, expected=actual, found=stated)


def _wrong_length(stated: int, actual: int) -> Finding:
    text = (
        f"declares {stated:,} bytes but holds {actual:,}. "
        "Bytes were lost or added on the way; suspect the cable or the MIDI interface."
    )
    return Finding(Code.BYTE_COUNT, text, expected=stated, found=actual)


MAKER = Maker(b"\0", rules=(Rule("dump", _DUMP, _shape),))
