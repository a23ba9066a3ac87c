"""Bounds on input, far above real use, that keep a broken file from taking all memory or time."""

#: A RINEX 3 line with the most observation types that we accept has 3203 characters.
MAX_LINE_CHARS = 4096
#: Per constellation. A geodetic receiver that tracks every signal lists about 40.
MAX_OBSERVATION_TYPES = 200
#: Fewer than 200 navigation satellites are in orbit, and a receiver sees a third of them.
MAX_SATS_PER_EPOCH = 400
#: A daily merged file lists a few hundred; long histories in comments reach a few thousand.
MAX_HEADER_LINES = 10_000
#: In a row, in a navigation file: a day's whole file has fewer records.
MAX_DAMAGED_RECORDS = 50_000
#: Bytes out per byte in. Real files stay under 30, with every layer of packing summed.
MAX_EXPANSION = 200
#: How far any stretch of a file may run ahead of that ratio.
EXPANSION_ALLOWANCE_BYTES = 16 * 2**20
#: The same for a bag, which may hold blank images or maps, and is unpacked to disk.
BAG_EXPANSION_ALLOWANCE_BYTES = 2**30
#: As in a zip of gzipped Hatanaka files, with one to spare.
MAX_PACKING_DEPTH = 4
#: A log may start mid-frame, or with minutes of NMEA before raw output was switched on.
MAX_BYTES_BEFORE_UBX = 32 * 2**20
#: Of one compressed message in a bag, unpacked. A RAWX has at most 8 kB.
MAX_MESSAGE_BYTES = 4 * 2**20
#: Of one chunk of a cut-off bag, unpacked. Recorders write 1 MB, or one message if it is larger.
MAX_BAG_CHUNK_BYTES = 256 * 2**20
