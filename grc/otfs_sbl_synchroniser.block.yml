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
- id: sample_rate
  label: 'Sample Rate (None: twice the symbol rate)'
  dtype: raw
  default: None
  hide: ${ 'part' if sample_rate is None else 'none' }

inputs:
- domain: stream
  dtype: complex

outputs:
- domain: stream
  dtype: complex
- id: statistics
  domain: message
  optional: true
- id: monitor
  domain: message
  optional: true

asserts:
- ${ otfs_sbl._grc.check('synchroniser', locals()) }

templates:
  imports: from gnuradio import otfs_sbl
  make: otfs_sbl.synchroniser(config=${config}, sample_rate=${sample_rate})

documentation: |
  Finds bursts in a radio's samples, removes interference, DC, carrier and clock offset, and puts
  out frames at the symbol rate. Give it the radio's sample rate, unless that is
  2 * frame.sample_rate.

  Follow it with the demodulator, the estimator, the detector and the decoder. The OTFS Receiver
  is all five in one. It is faster, and needs less SNR, because its decoder feeds back.

file_format: 1
