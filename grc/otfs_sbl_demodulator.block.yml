id: otfs_sbl_demodulator
label: OTFS Demodulator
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
- ${ otfs_sbl._grc.check('demodulator', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.demodulator(config=${config})

documentation: |
  Drops each frame's prefix and turns the rest into a grid. The stream must start at a frame, as
  it does after the delay-Doppler channel or the synchroniser.

  A frame of zeros, NaN or Inf is counted, tagged otfs_bad_frame and passed on as zeros.

file_format: 1
