"""Takes the comments out of a line."""

from sysvault.files.text.patterns import verbose

_MAY_HAVE_ONE = verbose(r"[/#%;'] | --\s | rem\s")

_COMMENTS = (
    # F0 42 /* Korg */ 30
    verbose(r"/\* .*? (?: \*/ | $ )"),
    # A whole line, in assembler or BASIC:  ; Korg    ' Korg    REM Korg
    verbose(r"^ \s*+ (?: ; | '\s | rem\s ) .*"),
    # F0 42 // Korg
    verbose(
        r"""
        (?: (?<! [^\s,;] )                    # at the start of a word,
          | (?<= ^ [0-9a-f]{2} )              # or straight after a byte
          | (?<= [\s,;x$] [0-9a-f]{2} )
        )
        (?: // | --\s | %\s
          | \# (?! [0-9]{1,9} \b .{0,99}      # but "#12 in: F0 42" numbers a line of a log
                   \b (?: f0 | f7 | [0-9a-f]{2} [ ] [0-9a-f]{2} ) \b )
        )
        .*
        """
    ),
    # F0 42 ; 16
    verbose(
        r"""
        (?<= \b [0-9a-f]{2} [ ] [0-9a-f]{2} )   # spaces part these bytes, so the semicolon does not
        \s++ ; (?! \s*+ f0 ) .*
        """
    ),
    # 42 ; 16 bits    but not    42 ; 16 ; 30
    verbose(
        r"""
        (?: \s | (?<= \b [0-9a-f]{2} [ ] [0-9a-f]{2} ) ) ; \s*+
        (?! 0x | \$                                        # no marked byte follows,
          | [0-9a-f]{2} h? [\s,;]*+ $                      # nor a last byte,
          | [0-9a-f]{2} h? [\s,;]++ [0-9a-f]{2} h? \b      # nor two bytes
        )
        .*
        """
    ),
)


def without_comments(line: str) -> str:
    if _MAY_HAVE_ONE.search(line):
        for comment in _COMMENTS:
            line = comment.sub(" ", line)
    return line
