"""Manufacturers by the ID that follows F0."""

_MAKERS = {
    "01": "Sequential",
    "04": "Moog",
    "06": "Lexicon",
    "07": "Kurzweil",
    "0f": "Ensoniq",
    "10": "Oberheim",
    "11": "Apple",
    "13": "Digidesign",
    "15": "JLCooper",
    "18": "E-mu",
    "1a": "ART",
    "1c": "Eventide",
    "29": "PPG",
    "2f": "Elka",
    "30": "Dynacord",
    "31": "Viscount",
    "33": "Clavia",
    "38": "Simmons",
    "3a": "Steinberg",
    "3e": "Waldorf",
    "3f": "Quasimidi",
    "40": "Kawai",
    "41": "Roland",
    "42": "Korg",
    "43": "Yamaha",
    "44": "Casio",
    "47": "Akai",
    "4c": "Sony",
    "4e": "Teac",
    "51": "Fostex",
    "52": "Zoom",
    "7d": "Non-commercial",
    "7e": "Universal",
    "7f": "Universal real-time",
    "00000e": "Alesis",
    "000010": "DigiTech",
    "00001b": "Peavey",
    "00003b": "MOTU",
    "000066": "Mackie",
    "000105": "M-Audio",
    "00010c": "Line 6",
    "000174": "Fractal Audio",
    "00201f": "TC Electronic",
    "002029": "Novation",
    "002032": "Behringer",
    "002033": "Access",
    "00203c": "Elektron",
    "00206b": "Arturia",
}


def maker_of(message: bytes) -> str:
    """Return the name of a message's manufacturer, or its ID in hex if that is not known."""
    # A first byte of 00 announces two more.
    identifier = message[1:4] if message[1:2] == b"\0" else message[1:2]
    return _MAKERS.get(identifier.hex()) or f"Manufacturer {identifier.hex(' ').upper()}"
