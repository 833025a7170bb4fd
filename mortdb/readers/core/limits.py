"""The sizes past which a file is refused. Each is far above what real files need."""

LONGEST_LINE = 1_000_000  # Characters.
MOST_EXPANSION = 200  # Unpacked over packed size, once past FREE_EXPANSION. Real text is under 30.
FREE_EXPANSION = 100_000_000
LARGEST_WHOLE = 2_000_000_000  # Bytes, for the forms that are held in memory unpacked.
LARGEST_XML = 100_000_000
DEEPEST_XML = 32
