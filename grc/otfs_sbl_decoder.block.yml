id: otfs_sbl_decoder
label: OTFS Decoder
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
- id: pdus
  domain: message
  optional: true
- id: statistics
  domain: message
  optional: true

asserts:
- ${ otfs_sbl._grc.check('decoder', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.decoder(config=${config})

documentation: |
  Decodes the detector's symbols, and puts out the packets of frames whose CRC is right. Set the
  configuration's constellation to the transmitter's.

file_format: 1
