id: otfs_sbl_framer
label: OTFS Framer
category: '[OTFS]'
flags: [python]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ otfs_sbl._grc.check('framer', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.framer(config=${config})

documentation: |
  Places data symbols around the pilot and its guard, and streams the N x M grid row by row. It
  pads the last frame of a finite input.

file_format: 1
