"""Why a file was not read, in the same words whether it is on the disk or in an archive."""

# In a folder or an archive, these are read whatever they hold. Others go by their content.
SUFFIXES = (".syx", ".sysex", ".mid", ".midi", ".zip")

NOTHING_WANTED = f"holds no files that end in {', '.join(SUFFIXES)}, and no other with a dump."
TOO_LARGE = "is larger than the limit of 256 MiB."
UNPACKS_TO_TOO_MUCH = (
    "unpacks to more than the limit of 512 MiB. Unpack it, or name one file within it."
)


def cannot_be_read(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"cannot be read: {error.strerror}."
    return f"cannot be read: {error}."
