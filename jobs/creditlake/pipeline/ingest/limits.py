"""The sizes past which a file is refused, and those that divide the work."""

MB = 2**20

MAX_LINE_BYTES = 1 * MB
MAX_COLUMNS = 2_000
MAX_TITLE_ROWS = 100
MAX_WORKBOOK_BYTES = 200 * MB
MAX_WORKBOOK_UNZIPPED_BYTES = 2_000 * MB
MAX_WORKBOOK_CELLS = 50_000_000
MAX_JSON_BYTES = 200 * MB
MAX_REMOTE_BYTES = 2_000 * MB

HEAD_BYTES = 8 * MB
"""The most that the driver reads of a file."""

BLOCK_BYTES = 4 * MB
BATCH_ROWS = 131_072
PIECE_BYTES = 128 * MB
BYTES_PER_ROW = 40
"""What a row is taken to weigh where only rows are known, to compare it with text."""

BYTES_PER_KEY = 16
BUCKET_BYTES = 128 * MB
DRIVER_HELD_ROWS = 100_000
