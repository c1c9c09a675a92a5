id: otfs_sbl_modulator
label: OTFS Modulator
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
- ${ otfs_sbl._grc.check('modulator', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.modulator(config=${config})

documentation: |
  Turns each grid into M * N time samples after one cyclic prefix. This equals the ISFFT and the
  Heisenberg transform with rectangular pulses, and keeps the energy.

file_format: 1
