"""Reads hex text, hex dumps and monitor logs. Findings are located by line.

A file passes through these modules in turn:

    decoding   bytes to text
    printed    respells as hex what ReceiveMIDI and mido print
    lines      text to numbered lines
    wrapping   puts together a byte that a line break cut in two
    comments   takes comments away
    marks      takes away 0x, $, h and the like, which leaves plain hex
    forms      says where in a line the bytes are, with `runs` and `prefixes`
    cable      joins the rows of one direction into messages

`reader` drives them. To read a new layout of line, add a function to `forms.FORMS`. To read a new
way to spell a byte, add a pattern to `marks.MARKS`. A text without a message in hex goes to
`decimals`.
"""
