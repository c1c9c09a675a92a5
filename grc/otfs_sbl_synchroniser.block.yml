id: otfs_sbl_synchroniser
label: OTFS Synchroniser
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
- id: statistics
  domain: message
  optional: true

asserts:
- ${ isinstance(config, otfs_sbl.dsp.FrameConfig) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.synchroniser(config=${config})

documentation: |
  Finds bursts in a radio's samples, removes DC, carrier and clock offset, and puts out frames at
  the symbol rate. Follow it with the demodulator, the estimator, the detector and the decoder.
  The OTFS Receiver is all five in one, and is faster.

file_format: 1
