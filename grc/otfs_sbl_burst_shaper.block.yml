id: otfs_sbl_burst_shaper
label: OTFS Burst Shaper
category: '[OTFS]'
flags: [python]

parameters:
- id: config
  label: Frame Configuration
  dtype: raw
  default: frame
  hide: part
- id: length_tag
  label: Length Tag
  category: Advanced
  dtype: string
  default: packet_len
  hide: part

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex

asserts:
- ${ otfs_sbl._grc.check('burst_shaper', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.burst_shaper(config=${config}, length_tag=${length_tag})

documentation: |
  Adds the preamble to each of the modulator's frames, shapes it at two samples a symbol within
  +-1, and tags it as a burst for a USRP or Soapy sink.

file_format: 1
