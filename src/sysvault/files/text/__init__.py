"""Reads hex text, hex dumps and monitor logs. Findings are located by line.

A file passes through these modules in turn:

    decoding   turns the bytes into text
    lines      numbers the lines, and mends a byte that a line break has cut
    spelling   takes away comments and marks such as 0x, $ and h, which leaves plain hex
    forms      says where in a line the bytes are, with `runs` and `prefixes`
    reader     drives the others, and joins the rows of each direction into messages

To read a new layout of line, add a function to `forms.FORMS`. To read a new way to spell a byte,
add a pattern to `spelling.MARKS`. A text without a message in hex goes to `decimals`.
"""
